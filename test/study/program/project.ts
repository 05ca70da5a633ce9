// Writes a subject as a project that `witcher check` takes.
import { mkdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { operationText, type Subject } from './ir';
import { compileFlags, printC } from './print-c';

export const SOURCE = 'program.c';
const WORKLOAD = 'workload.wops';

export function writeProject(directory: string, subject: Subject): void {
  const target = {
    sources: [SOURCE],
    compileFlags: compileFlags(subject.program),
    linkFlags: subject.program.flushStyle === 'libpmem' ? ['-lpmem'] : [],
    workload: { file: WORKLOAD },
  };
  mkdirSync(directory, { recursive: true });
  writeFileSync(path.join(directory, SOURCE), printC(subject));
  writeFileSync(path.join(directory, WORKLOAD), `${subject.workload.map(operationText).join('\n')}\n`);
  writeFileSync(path.join(directory, 'witcher.json'), `${JSON.stringify({ targets: { study: target } }, null, 2)}\n`);
}
