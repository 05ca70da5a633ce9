// The commands, for editors that have no Witcher client of their own: each answers with a message.
import path from 'node:path';
import { ErrorCodes, MessageType, Range, ResponseError, ShowMessageNotification } from 'vscode-languageserver';
import { URI } from 'vscode-uri';
import * as z from 'zod';
import { describeMismatch } from '../../engine/index';
import { describeFailure } from '../failures';
import { Commands, type Outcome, type Replay, type Setup } from '../protocol';
import type { Workspace } from '../workspace';
import type { Checks } from './checks';
import { CURSOR_ARGUMENT, MOVE_CURSOR, moveCursor } from './code-actions';
import { FIND_FIX, FIX_ARGUMENT, type QuickFixes } from './quick-fixes';
import type { Replays } from './replays';
import { setUpFolder } from './set-up';

const target = { folder: z.string(), target: z.string() };
const REPLAY_ARGUMENT = z.union([
  z.object({ ...target, request: z.object({ bug: z.string() }) }),
  z.object({ uri: z.string(), line: z.int().min(0) }),
]);
const SHOW_BUGS_ARGUMENT = z.object({ ...target, bugIds: z.array(z.string()) });
const SET_UP_ARGUMENT = z.object({ folder: z.string(), store: z.string().optional() }).optional();

function parseArgument<T>(schema: z.ZodType<T>, command: string, argument: unknown): T {
  const { success, data, error } = schema.safeParse(argument);
  if (success) return data;
  throw new ResponseError(ErrorCodes.InvalidParams, `Wrong argument for ${command}: ${z.prettifyError(error)}`);
}

function describeReplay({ operation, pieces, matches, mismatch, isRestart }: Replay): string {
  if (isRestart) {
    const moment =
      operation.number === 0 ? 'of the new pool' : `following operation ${operation.number}, \`${operation.text}\``;
    return `After a clean restart ${moment}, ${mismatch ? describeMismatch(mismatch) : 'every output was as with no restart'}.`;
  }
  const lost = new Set(pieces.filter(({ status }) => status === 'lost').map(({ name }) => name));
  const crash = `A crash in operation ${operation.number}, \`${operation.text}\`, lost ${[...lost].join(', ') || 'nothing'}.`;
  if (!mismatch) return `${crash} The run after recovery matched the ${matches.join(' and the ')} oracle.`;
  return `${crash} Then ${describeMismatch(mismatch)}.`;
}

function describeSetup({ files, marks, notes }: Setup): string {
  const tasks = marks.map(({ place, message }) => `${place.file}:${place.line}: ${message}`);
  const next = marks.length > 0 ? 'Fill in the places marked #error, then check.' : 'Read the driver, then check.';
  return [`Witcher wrote ${files.map((file) => file.path).join(' and ')}. ${next}`, ...tasks, ...notes].join('\n');
}

export function registerCommands(workspace: Workspace, checks: Checks, replays: Replays, fixes: QuickFixes): void {
  const { connection } = workspace;

  function show(message: string, type: MessageType = MessageType.Info): void {
    void connection.sendNotification(ShowMessageNotification.type, { type, message });
  }

  function showOutcome<T>(outcome: Outcome<T>, describe: (value: T) => string): void {
    if (outcome.ok) show(describe(outcome.value));
    else if (outcome.failure.code !== 'cancelled') show(describeFailure(outcome.failure), MessageType.Error);
  }

  function showDriver(folder: string, { driver, marks }: Setup): void {
    if (!workspace.capabilities.window?.showDocument?.support) return;
    const uri = URI.file(path.join(workspace.requireFolder(folder).directory, driver)).toString();
    const line = (marks.at(0)?.place.line ?? 1) - 1;
    connection.window
      .showDocument({ uri, takeFocus: true, selection: Range.create(line, 0, line, 0) })
      .catch((error: unknown) => connection.console.warn(`Cannot open the driver: ${String(error)}`));
  }

  connection.onExecuteCommand(async ({ command, arguments: args = [] }, token) => {
    switch (command) {
      case Commands.check: {
        const results = await checks.runAll({}, token, true);
        if (results.length === 0) show('Open the folder that holds witcher.json.', MessageType.Error);
        for (const { failures, verdict } of results) {
          for (const failure of failures) show(describeFailure(failure), MessageType.Error);
          if (verdict) show(verdict.text, verdict.isWhole ? MessageType.Info : MessageType.Warning);
        }
        return results;
      }
      case Commands.replay: {
        const outcome = await replays.replay(parseArgument(REPLAY_ARGUMENT, command, args[0]), token);
        showOutcome(outcome, ({ replay }) => describeReplay(replay));
        return outcome;
      }
      case Commands.showBugs: {
        const { folder, target, bugIds } = parseArgument(SHOW_BUGS_ARGUMENT, command, args[0]);
        const bugs = workspace.requireFolder(folder).results.target(target)?.report.bugs ?? [];
        const messages = bugs
          .filter(({ id }) => bugIds.includes(id))
          .map(({ message, kind }) => `${message} [${kind}]`);
        show(messages.join('\n') || 'The last check found no bug in this function.');
        return null;
      }
      case Commands.setUp: {
        const given = parseArgument(SET_UP_ARGUMENT, command, args[0]);
        const all = given
          ? [given]
          : workspace.folders.filter((each) => !each.hasConfig).map(({ uri }) => ({ folder: uri }));
        if (all.length === 0) show('No open folder lacks a witcher.json, so nothing was changed.');
        for (const params of all) {
          const outcome = await setUpFolder(workspace, params, token);
          showOutcome(outcome, describeSetup);
          if (outcome.ok) showDriver(params.folder, outcome.value);
        }
        return null;
      }
      case MOVE_CURSOR:
        return moveCursor(workspace, parseArgument(CURSOR_ARGUMENT, command, args[0]));
      case FIND_FIX:
        return fixes.find(parseArgument(FIX_ARGUMENT, command, args[0]));
      default:
        throw new ResponseError(ErrorCodes.InvalidParams, `Witcher has no command ${command}.`);
    }
  });
}
