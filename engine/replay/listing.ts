// A trace as text: each operation's NVM accesses, flushes and fences.
import type { Opening } from '../crash/image';
import type { Locator } from '../report/locator';
import { getOrCreate } from '../support/collections';
import { formatPlace } from '../support/location';
import { Event } from '../trace/format';
import { TraceReader } from '../trace/reader';
import type { Recording } from '../trace/recording';
import type { Member, Step } from '../trace/steps';
import { formatOperation, type Operation } from '../workload/wops';
import { hex, instructionOf, rangeOf } from './view';

const MAX_BYTES_SHOWN = 16;
const MAX_LINES = 200_000;
const HEADING = '# Offsets are in the pool. Bytes are in address order, old then new.';

interface Row {
  thread: number | undefined;
  text: string;
}

const range = (offset: number, size: number): string =>
  `0x${offset.toString(16).padStart(8, '0')} ${`+${size}`.padEnd(5)}`;

function formatStep(step: Step, index: number, data: Uint8Array, locator: Locator): string {
  const location = locator.step(step);
  const start = `${String(index + 1).padStart(6)}  ${step.kind.padEnd(5)} `;
  const { offset, size } = rangeOf(step);
  if (step.kind === 'return') return `${start} operation ${step.operation + 1}`;
  if (step.kind === 'fence') return `${start} ${instructionOf(step)}  ${formatPlace(location)}`;
  if (step.kind === 'flush') return `${start} ${range(offset, size)} ${instructionOf(step)}  ${formatPlace(location)}`;
  if (step.createsPool) return `${String(index + 1).padStart(6)}  create the pool  ${formatPlace(location)}`;
  const [write] = step.writes;
  const bytes = (at: number): string =>
    hex(data, at, Math.min(write.size, MAX_BYTES_SHOWN)) + (size > Math.min(write.size, MAX_BYTES_SHOWN) ? '…' : '');
  const name = location.expression ?? location.library ?? '';
  return `${start} ${range(offset, size)} ${bytes(write.at)} -> ${bytes(write.at + write.size)}  ${formatPlace(location)}  ${name}`.trimEnd();
}

/** The loads of the operations that `wanted` accepts, by operation and by the step that they precede, or -1. */
function readLoads(
  trace: string,
  recording: Recording,
  locator: Locator,
  wanted: (operation: number) => boolean,
): Map<string, Row[]> {
  const loads = new Map<string, Row[]>();
  TraceReader.read(trace, recording.program, (reader) => {
    let [operation, next, count] = [-1, 0, 0];
    while (count < MAX_LINES && reader.next()) {
      if (reader.type === Event.OPERATION) [operation, next] = [reader.address, 0];
      const isLoad =
        reader.type === Event.NVM_LOAD ||
        (reader.type === Event.NVM_ARGUMENT && !recording.program.traces(reader.site.callee));
      if (!isLoad || operation < 0 || !wanted(operation)) continue;
      const location = locator.access(reader.point, 'load');
      const { steps } = recording.operations[operation];
      while (next < steps.length && steps[next].event < reader.event) next++;
      const before = next < steps.length ? next : -1;
      const line = `        load   ${range(reader.address, reader.size)} ${formatPlace(location)}  ${location.expression ?? ''}`;
      getOrCreate(loads, `${operation} ${before}`, () => []).push({ thread: reader.thread, text: line.trimEnd() });
      count++;
    }
  });
  return loads;
}

/** Its stores, flushes and fences. */
export function listOpening(opening: Opening, locator: Locator): string {
  const { steps, data } = opening.space().simulate(0);
  const lines = steps.slice(0, MAX_LINES).map((step, index) => formatStep(step, index, data, locator));
  return `${[HEADING, `${opening.phase}:`, ...lines].join('\n')}\n`;
}

/** `only` counts from 1. */
export function listTrace(
  trace: string,
  recording: Recording,
  operations: Operation[],
  locator: Locator,
  only?: number,
): string {
  const wanted = (operation: number): boolean => only === undefined || operation === only - 1;
  const loads = readLoads(trace, recording, locator, wanted);
  const lines = [HEADING];
  for (const [operation, { steps, group }] of recording.operations.entries()) {
    if (!wanted(operation)) continue;
    lines.push(`operation ${operation + 1}: ${formatOperation(operations[operation])}`);
    let running: Member | undefined;
    const add = ({ thread, text }: Row): void => {
      const member = group?.members.find((each) => each.thread === thread);
      if (member && member !== running)
        lines.push(`  # thread ${member.thread + 1}: ${formatOperation(operations[member.operation])}`);
      running = member;
      lines.push(text);
    };
    for (const [index, step] of [...steps.entries(), [-1, undefined] as const]) {
      loads.get(`${operation} ${index}`)?.forEach(add);
      if (step) add({ thread: step.thread, text: formatStep(step, index, recording.data, locator) });
    }
    if (lines.length > MAX_LINES) break;
  }
  if (lines.length > MAX_LINES)
    lines.splice(MAX_LINES, Infinity, '# The listing stops here. List one operation to see a later part.');
  return `${lines.join('\n')}\n`;
}
