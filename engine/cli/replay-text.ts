// A replay, for a terminal.
import type { Replay, ReplayPiece, ReplayStep } from '../replay/types';
import { describeMismatch } from '../report/text';
import { groupBy } from '../support/collections';
import { formatPlace } from '../support/location';
import { LINE_SIZE, lineOf } from '../trace/format';
import { printable, quoteOutput } from '../validate/wording';

const STEPS_AROUND_CRASH = 20;
const MAX_LINES_SHOWN = 12;
const STATUS = { persisted: 'persisted', lost: 'LOST', 'not-written': 'not written' };

function table(rows: string[][], indent = '  '): string[] {
  const widths = rows[0]?.map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  return rows.map((row) => (indent + row.map((cell, column) => cell.padEnd(widths[column])).join('  ')).trimEnd());
}

/** A small integer in decimal, anything else as its bytes. */
function formatValue(hex: string): string {
  const bytes = Buffer.from(hex, 'hex');
  const isSmall = [1, 2, 4, 8].includes(bytes.length) && bytes.subarray(4).every((byte) => byte === 0);
  if (isSmall) return String(bytes.readUIntLE(0, Math.min(4, bytes.length)));
  return hex.length > 32 ? `${hex.slice(0, 32)}…` : hex;
}

function fate({ kind, pieces }: ReplayStep, all: ReplayPiece[]): string {
  const statuses = new Set(pieces.map((index) => all[index].status));
  if (kind !== 'store') return '';
  return statuses.size > 1 ? 'TORN' : statuses.size === 0 ? 'no change' : STATUS[[...statuses][0]];
}

function timeline({ steps, pieces, state }: Replay): string[] {
  const start = Math.max(0, state.step - STEPS_AROUND_CRASH);
  const shown = steps.slice(start, state.step + STEPS_AROUND_CRASH);
  const rows = shown.map((step, i) => {
    const { expression, callers } = step.location;
    const what = step.kind === 'store' ? (expression ?? step.instruction) : step.instruction;
    const from = step.kind !== 'store' && callers.length > 0 ? ` from ${formatPlace(callers[0])}` : '';
    return [
      String(start + i + 1).padStart(4),
      step.kind,
      printable(what),
      fate(step, pieces),
      formatPlace(step.location) + from,
    ];
  });
  const lines = table(rows, '');
  lines.splice(state.step - start, 0, state.returned ? '  ---- returned, then CRASH ----' : '  ---- CRASH ----');
  const later = steps.length - start - shown.length;
  return [
    ...(start > 0 ? [`  (${start} earlier steps)`] : []),
    ...lines,
    ...(later > 0 ? [`  (${later} later steps)`] : []),
  ];
}

function cacheLines({ pieces }: Replay): string[] {
  const written = pieces.filter(({ status }) => status !== 'not-written');
  const lines = [...groupBy(written.toReversed(), ({ offset }) => lineOf(offset))];
  const hasLoss = (group: ReplayPiece[]): number => Number(group.some(({ status }) => status === 'lost'));
  const shown = lines.sort(([, a], [, b]) => hasLoss(b) - hasLoss(a)).slice(0, MAX_LINES_SHOWN);
  const text = shown.flatMap(([line, group]) => [
    `  line 0x${(line * LINE_SIZE).toString(16)}`,
    ...table(
      group.toReversed().map(({ offset, name, before, after, status }) => {
        return [
          `+${offset % LINE_SIZE}`,
          printable(name),
          `${formatValue(before)} -> ${formatValue(after)}`,
          STATUS[status],
        ];
      }),
      '    ',
    ),
  ]);
  return lines.length > shown.length ? [...text, `  (${lines.length - shown.length} more lines)`] : text;
}

function outputs({ outputs: rows, mismatch, state }: Replay): string[] {
  const cell = (output: string | undefined): string =>
    output === undefined ? '(none)' : quoteOutput(output).slice(0, 40);
  const cells = rows.map(({ operation, actual, committed, rolledBack }) => [
    operation.number === mismatch?.operation?.number ? '>' : '',
    `${operation.number} ${printable(operation.text).slice(0, 40)}`,
    cell(actual),
    cell(committed),
    state.returned ? '' : cell(rolledBack),
  ]);
  return table([['', 'operation', 'after the crash', 'committed', state.returned ? '' : 'rolled back'], ...cells], '');
}

export function formatReplay(replay: Replay): string {
  const { operation, state, invariant, mismatch, matches } = replay;
  const edges = invariant?.dependences.map(
    ({ source, dependent, kind }) => `  ${formatPlace(source)} --${kind}--> ${formatPlace(dependent)}`,
  );
  return [
    `Crash ${state.returned ? 'after' : 'in'} operation ${operation.number}, \`${printable(operation.text)}\` (${printable(replay.target)}, ${replay.model} model)`,
    '',
    ...timeline(replay),
    '',
    'Cache lines',
    ...cacheLines(replay),
    '',
    ...(invariant ? [`Invariant ${invariant.rule}: ${invariant.description}`, ...(edges ?? []), ''] : []),
    ...outputs(replay),
    '',
    mismatch
      ? `Mismatch: ${describeMismatch(mismatch)}`
      : `Consistent: the outputs match the ${matches.join(' and the ')} oracle.`,
    ...(mismatch?.stack?.map((frame) => `  at ${frame.function} (${formatPlace(frame)})`) ?? []),
    '',
  ].join('\n');
}
