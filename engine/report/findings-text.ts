// Words for waste and coverage, shared by the text report, SARIF and the editor.
import type { Coverage, UnreachedStore, Waste } from './types';

export function count(number: number, noun: string, plural = `${noun}s`): string {
  return `${number.toLocaleString('en-US')} ${number === 1 ? noun : plural}`;
}

export function describeWaste({ kind, count: times }: Waste): string {
  switch (kind) {
    case 'flush':
      return `this never flushed a line that needed it (${count(times, 'wasted flush', 'wasted flushes')})`;
    case 'fence':
      return `this never had a flush to order (${count(times, 'wasted fence')})`;
    case 'log':
      return `this only logged what its transaction had logged before (${count(times, 'range')} logged twice)`;
  }
}

export function describeUnreached({ location, functionEntered }: UnreachedStore): string {
  const memory = location.expression ? `\`${location.expression}\`` : 'NVM';
  return functionEntered
    ? `the workload never ran this store to ${memory}`
    : `the workload never entered \`${location.function}\`, which stores to ${memory} here`;
}

export const EVIDENCE: Record<UnreachedStore['evidence'], string> = {
  pointer: 'its address has the same origin as others that were in NVM',
  flush: 'its function flushes or logs that memory',
  type: 'it writes a structure that was seen only in NVM',
};

export function describeCoverage({ lines, reachedLines }: Coverage): string {
  return `the workload reached ${reachedLines.toLocaleString('en-US')} of ${count(lines, 'line that stores', 'lines that store')} to NVM`;
}
