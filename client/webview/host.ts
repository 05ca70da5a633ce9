// The page's line to the extension.
import { useEffect } from 'preact/hooks';
import type { PageMessage, StatisticsMessage } from './messages';

declare function acquireVsCodeApi(): { postMessage(message: PageMessage | StatisticsMessage): void };

const api = acquireVsCodeApi();

export function send(message: PageMessage | StatisticsMessage): void {
  api.postMessage(message);
}

/** Listens from the first render on, then asks the extension for what there is to show. */
export function useMessages<T>(receive: (message: T) => void): void {
  useEffect(() => {
    const listener = (event: MessageEvent<T>): void => {
      // VS Code relays the extension's messages from the frame around this one, which has the same origin.
      if (event.origin === window.origin) receive(event.data);
    };
    window.addEventListener('message', listener);
    send({ type: 'ready' });
    return () => window.removeEventListener('message', listener);
  }, []);
}
