// A replay, for a terminal.
import type { Replay, ReplayPiece, ReplayStep } from '../replay/types';
import { excerpts } from '../report/excerpts';
import { count, describeMismatch } from '../report/text';
import { nameGroup } from '../report/threads-text';
import { groupBy } from '../support/collections';
import { formatPlace } from '../support/location';
import { LINE_SIZE, lineOf } from '../trace/format';
import { printable, quoteOutput } from '../validate/wording';
import { inLane, laneNames, listOrders, listThreads } from './lanes-text';
import { formatChange } from './piece-text';
import { table } from './table';

const ROWS_AROUND_CRASH = 5;
const LOSSES_SHOWN = 8;
const PERSISTED_LINES_SHOWN = 2;
const PIECES_A_LINE = 8;
const CELL_WIDTH = 40;
const ORDER_OF_WRITES = '  (writes are in program order; a line can reach NVM between two of them, and lose the rest)';
const STATUS = { persisted: 'persisted', lost: 'LOST', 'not-written': 'not written' };

const READ_BACKS = { 'after-recovery': ' (straight after recovery)', 'after-restart': ' (after a second restart)' };

const isLost = ({ status }: ReplayPiece): boolean => status === 'lost';

function fate({ kind, pieces, createsPool }: ReplayStep, all: ReplayPiece[]): string {
  const statuses = new Set(pieces.map((index) => all[index].status));
  if (kind !== 'store' || createsPool) return '';
  return statuses.size > 1 ? 'TORN' : statuses.size === 0 ? 'no change' : STATUS[[...statuses][0]];
}

/** Steps that follow one another and would read alike, such as the flushes of a loop. `first` counts from 0. */
interface Run {
  first: number;
  length: number;
  thread: number | undefined;
  cells: string[];
  hasLoss: boolean;
}

/** Folds the steps from `start` up to `end`. */
function foldSteps({ steps, pieces }: Replay, start: number, end: number): Run[] {
  const runs: Run[] = [];
  steps.slice(start, end).forEach((step, i) => {
    const { expression, callers } = step.location;
    const what = step.createsPool
      ? 'the pool'
      : step.kind === 'store'
        ? (expression ?? step.instruction)
        : step.instruction;
    const from = step.kind !== 'store' && callers.length > 0 ? ` from ${formatPlace(callers[0])}` : '';
    const cells = [
      step.createsPool ? 'create' : step.kind,
      printable(what),
      fate(step, pieces),
      formatPlace(step.location) + from,
    ];
    const last = runs.at(-1);
    if (last?.thread === step.thread && last?.cells.every((cell, column) => cell === cells[column])) last.length++;
    else
      runs.push({
        first: start + i,
        length: 1,
        thread: step.thread,
        cells,
        hasLoss: step.pieces.some((index) => isLost(pieces[index])),
      });
  });
  return runs;
}

/** With lanes, what a step does stands in its thread's column. */
function rowOf({ first, length, thread, cells: [kind, what, ...rest] }: Run, lanes: number): string[] {
  const number = length === 1 ? String(first + 1) : `${first + 1}-${first + length}`;
  const done = length === 1 ? what : `${what} (${length} times)`;
  if (thread === undefined) return [number, kind, done, ...rest];
  return [number, ...inLane(thread, lanes, kind === what ? kind : `${kind} ${done}`), ...rest];
}

function describeGap(runs: Run[]): string[] {
  const stepsIn = (some: Run[]): number => some.reduce((sum, { length }) => sum + length, 0);
  const lost = stepsIn(runs.filter(({ hasLoss }) => hasLoss));
  if (runs.length === 0) return [];
  return [`  (${count(stepsIn(runs), 'step')} not shown${lost > 0 ? `, with ${count(lost, 'lost store')}` : ''})`];
}

function timeline(replay: Replay): string[] {
  const { steps, state } = replay;
  const before = foldSteps(replay, 0, state.step);
  const after = foldSteps(replay, state.step, steps.length);
  const losses = before.filter(({ hasLoss }) => hasLoss).slice(-LOSSES_SHOWN);
  const kept = new Set([...losses, ...before.slice(-ROWS_AROUND_CRASH), ...after.slice(0, ROWS_AROUND_CRASH)]);
  const shown = [...before, ...after].filter((run) => kept.has(run));
  const lanes = steps.at(0)?.thread === undefined ? 0 : (replay.threads?.length ?? 0);
  const heading = lanes > 0 ? [['', ...laneNames(lanes), '', '']] : [];
  const rows = table([...shown.map((run) => rowOf(run, lanes)), ...heading]);
  const list = (runs: Run[]): string[] => {
    const hidden: Run[] = [];
    const lines = runs.flatMap((run) => {
      if (kept.has(run)) return [...describeGap(hidden.splice(0)), rows[shown.indexOf(run)]];
      hidden.push(run);
      return [];
    });
    return [...lines, ...describeGap(hidden)];
  };
  return [
    ...rows.slice(shown.length),
    ...list(before),
    `  ---- ${replay.isRestart ? 'returned, then RESTART' : state.returned ? 'returned, then CRASH' : 'CRASH'} ----`,
    ...list(after),
  ];
}

function cacheLine(line: number, pieces: ReplayPiece[], all: ReplayPiece[]): string[] {
  const rows = pieces
    .slice(-PIECES_A_LINE)
    .map((piece) => [
      `+${piece.offset % LINE_SIZE}`,
      printable(piece.name),
      formatChange(piece, all),
      STATUS[piece.status],
    ]);
  const earlier = pieces.length - rows.length;
  return [
    `  line 0x${(line * LINE_SIZE).toString(16)}`,
    ...(earlier > 0 ? [`    (${count(earlier, 'earlier write')})`] : []),
    ...table(rows, '    '),
  ];
}

/** The lines that lost a store, then those of the latest stores that persisted. */
function cacheLines({ pieces }: Replay): string[] {
  const written = pieces.filter(({ status }) => status !== 'not-written');
  const byLine = groupBy(written, ({ offset }) => lineOf(offset));
  const latestLines = (some: ReplayPiece[], most: number): number[] =>
    [...new Set(some.toReversed().map(({ offset }) => lineOf(offset)))].slice(0, most).reverse();
  const persisted = written.filter((piece) => !isLost(piece));
  const shown = new Set([
    ...latestLines(written.filter(isLost), LOSSES_SHOWN),
    ...latestLines(persisted, PERSISTED_LINES_SHOWN),
  ]);
  const hidden = [...byLine].filter(([line]) => !shown.has(line));
  const losing = hidden.filter(([, group]) => group.some(isLost)).length;
  const rest = `  (${count(hidden.length, 'more line')}, ${losing > 0 ? `${losing} with lost stores` : 'with nothing lost'})`;
  return [
    ...([...shown].some((line) => (byLine.get(line)?.length ?? 0) > 1) ? [ORDER_OF_WRITES] : []),
    ...[...shown].flatMap((line) => cacheLine(line, byLine.get(line) ?? [], pieces)),
    ...(hidden.length > 0 ? [rest] : []),
  ];
}

function outputs({ outputs: rows, mismatch, isCommitted, isRestart, threads, operation: crashed }: Replay): string[] {
  const names = {
    committed: isRestart ? 'no restart' : crashed.number === 0 ? 'new store' : threads ? 'first oracle' : 'committed',
    rolledBack: 'rolled back',
  };
  const cells = rows.map(({ operation, readBack, actual, committed, rolledBack, rulesOut }) => {
    const all = [actual, committed, ...(isCommitted ? [] : [rolledBack])];
    const cut = excerpts(
      all.map((output) => output ?? '(none)'),
      CELL_WIDTH,
    ).map(quoteOutput);
    const name = printable(excerpts([operation.text], CELL_WIDTH)[0]);
    const mark = operation.number === mismatch?.operation?.number && readBack === mismatch.readBack ? '>' : '';
    const ruling = rulesOut ? `<- rules out ${rulesOut.map((oracle) => names[oracle]).join(' and ')}` : '';
    return [mark, `${operation.number} ${name}${readBack ? READ_BACKS[readBack] : ''}`, ...cut, ruling];
  });
  return table(
    [
      [
        '',
        'operation',
        `after the ${isRestart ? 'restart' : 'crash'}`,
        names.committed,
        ...(isCommitted ? [] : [names.rolledBack]),
        '',
      ],
      ...cells,
    ],
    '',
  );
}

function title({ operation, crashIn, isCommitted, isRestart, threads }: Replay): string {
  if (operation.number === 0) return isRestart ? 'Clean restart of the new pool' : 'Crash in creation';
  const name = `operation ${operation.number}, \`${printable(operation.text)}\``;
  if (isRestart) return `Clean restart after ${name}`;
  const crash = threads ? `in ${nameGroup(threads)}` : `${isCommitted ? 'after' : 'in'} ${name}`;
  if (crashIn === 'recovery') return `Second crash, in the recovery from one ${crash}`;
  return `Crash ${crash}${crashIn ? ', with the steps of creation before its own' : ''}`;
}

export function formatReplay(replay: Replay): string {
  const { invariant, mismatch, matches } = replay;
  const edges = invariant?.dependences.map(
    ({ source, dependent, kind }) => `  ${formatPlace(source)} --${kind}--> ${formatPlace(dependent)}`,
  );
  const lines = cacheLines(replay);
  return [
    `${title(replay)} (${printable(replay.target)}, ${replay.model} model)`,
    '',
    ...(replay.threads ? [...listThreads(replay.threads), ''] : []),
    ...timeline(replay),
    '',
    ...(lines.length > 0 ? ['Cache lines', ...lines, ''] : []),
    ...(invariant ? [`Invariant ${invariant.rule}: ${invariant.description}`, ...(edges ?? []), ''] : []),
    ...(replay.orders ? [...listOrders(replay.orders), ''] : []),
    ...outputs(replay),
    '',
    mismatch
      ? `Mismatch: ${describeMismatch(mismatch)}`
      : `Consistent: the outputs match the ${replay.orders ? 'first' : matches.join(' and the ')} oracle.`,
    ...(mismatch?.stack?.map((frame) => `  at ${frame.function} (${formatPlace(frame)})`) ?? []),
    '',
  ].join('\n');
}
