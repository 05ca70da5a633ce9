// Turns a seed into a correct program and its faulty twin. The protocols take turns, so any eight seeds have them all.
import { BUILD_STYLES, type Subject } from '../program/ir';
import { addFault, type Fault } from './faults';
import { Kit } from './kit';
import { appendLog } from './protocols/append-log';
import { checksum } from './protocols/checksum';
import { linkedInsert } from './protocols/linked-insert';
import { redoLog } from './protocols/redo-log';
import { shadowCopy } from './protocols/shadow-copy';
import { undoLog } from './protocols/undo-log';
import { validFlag } from './protocols/valid-flag';
import { versionCounter } from './protocols/version-counter';
import { Random } from './random';
import { drawWorkload } from './workload';

const DESIGNS = {
  'undo log': undoLog,
  'redo log': redoLog,
  'shadow copy': shadowCopy,
  'valid flag': validFlag,
  checksum,
  'version counter': versionCounter,
  'append log': appendLog,
  'linked insert': linkedInsert,
};

export type Protocol = keyof typeof DESIGNS;
export const PROTOCOLS = Object.keys(DESIGNS) as Protocol[];

export interface Pair {
  protocol: Protocol;
  fault: Fault;
  correct: Subject;
  faulty: Subject;
}

/** Seeds start at 1. */
export function generate(seed: number): Pair {
  const random = new Random(seed);
  const protocol = PROTOCOLS[(seed - 1) % PROTOCOLS.length];
  const kit = new Kit(random);
  const design = DESIGNS[protocol](kit);
  const program = {
    tables: kit.tables,
    caches: design.caches ?? {},
    procedures: design.procedures,
    flushStyle: kit.flushStyle,
    buildStyle: random.pick(BUILD_STYLES),
  };
  const correct = { program, workload: drawWorkload(random, program, design) };
  return { protocol, correct, ...addFault(random, correct) };
}
