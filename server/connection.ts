// The connection to the editor. LSP says that a request after `shutdown` must fail, which the library leaves to us.
import {
  createConnection,
  ErrorCodes,
  Message,
  ResponseError,
  ShutdownRequest,
  type Connection,
  type MessageStrategy,
} from 'vscode-languageserver/node';

/** A strategy cannot answer a request, so it gives it this method, whose handler does. */
const REFUSED = 'witcher/refused';

export function connect(): Connection {
  let isShutDown = false;
  const messageStrategy: MessageStrategy = {
    handleMessage(message, next) {
      if (!Message.isRequest(message)) return next(message);
      const request = isShutDown ? { ...message, method: REFUSED } : message;
      isShutDown ||= message.method === ShutdownRequest.method;
      return next(request);
    },
  };
  const connection = createConnection({ messageStrategy });
  connection.onRequest(REFUSED, () => new ResponseError(ErrorCodes.InvalidRequest, 'the server has been shut down'));
  return connection;
}
