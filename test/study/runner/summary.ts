// The study's results as text, with Markdown tables.
import { FAULTS } from '../generator/faults';
import { PROTOCOLS } from '../generator/generate';
import { disagreements, isFound, isHarmful, type Disagreement } from './judge';
import type { Result } from './trial';

const has = (kind: Disagreement['kind']) => (result: Result) => disagreements(result).some((one) => one.kind === kind);

/** Each column counts pairs. The first two need no engine. */
const COLUMNS: [string, (result: Result) => boolean][] = [
  ['Pairs', () => true],
  ['Harmful', isHarmful],
  ['`full` finds', (result) => isFound(result, 'full')],
  ['`quick` finds', (result) => isFound(result, 'quick')],
  ['False reports', has('false report')],
  ['Refusals', has('refusal')],
];

function table(heading: string, key: 'protocol' | 'fault', names: string[], results: Result[]): string {
  const columns = results.some(({ checks }) => checks) ? COLUMNS : COLUMNS.slice(0, 2);
  const row = (name: string, group: Result[]) => [
    name,
    ...columns.map(([, counts]) => `${group.filter(counts).length}`),
  ];
  const header = [heading, ...columns.map(([title]) => title)];
  const body = [
    ...names.map((name) =>
      row(
        name,
        results.filter((result) => result[key] === name),
      ),
    ),
    row('All', results),
  ];
  const widths = header.map((_, column) => Math.max(...[header, ...body].map((cells) => cells[column].length)));
  return [header, widths.map((width) => '-'.repeat(width)), ...body]
    .map((cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`)
    .join('\n');
}

export function summarise(results: Result[]): string {
  const states = results.reduce((sum, { truth }) => sum + truth.correct.states + truth.faulty.states, 0);
  const lines = results.flatMap((result) =>
    disagreements(result).map(
      ({ kind, seed, detail }) => `Seed ${seed} (${result.protocol}, ${result.fault}): ${kind}: ${detail}`,
    ),
  );
  return [
    table('Protocol', 'protocol', PROTOCOLS, results),
    table('Fault', 'fault', FAULTS, results),
    [`The brute force ran ${states} crash states.`, ...lines].join('\n'),
  ].join('\n\n');
}
