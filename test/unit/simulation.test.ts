// Holds the simulator against a naive machine that follows the persistency models' rules one eviction at a time.
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { MODELS, type Model } from '../../engine/config/schema';
import { DistinctImages } from '../../engine/crash/distinct';
import { guidedImages } from '../../engine/crash/guided';
import { splitPieces, type CrashImage } from '../../engine/crash/image';
import { emptyTally, searchImages } from '../../engine/crash/search';
import { Simulation } from '../../engine/crash/simulation';
import { Invariants } from '../../engine/invariants/infer';
import { Program } from '../../engine/trace/program';
import { Recording } from '../../engine/trace/recording';
import type { Step } from '../../engine/trace/steps';

const LINES = 3;
const SIZE = LINES * 64;

function search(simulation: Simulation, depth: number, visit: (image: CrashImage) => void) {
  const tally = emptyTally();
  const limits = { depth, sample: 2, imagesASite: Infinity };
  searchImages(0, simulation, [...simulation.steps.keys()], limits, tally, ({ image }) => visit(image));
  return tally;
}

const line = fc.integer({ min: 0, max: LINES - 1 });
const action = fc.oneof(
  {
    weight: 4,
    arbitrary: fc.record({
      is: fc.constantFrom('store', 'store', 'non-temporal'),
      // Few places and few values, so that stores overlap, cross lines and write what is there already.
      offset: fc.constantFrom(0, 8, 56, 60, 64, 72, 120, 128),
      size: fc.constantFrom(1, 8, 16),
      value: fc.integer({ min: 0, max: 2 }),
    }),
  },
  { weight: 2, arbitrary: fc.record({ is: fc.constantFrom('clwb', 'clflushopt', 'clflush'), line }) },
  { weight: 2, arbitrary: fc.record({ is: fc.constantFrom('sfence', 'mfence', 'locked') }) },
);
const threaded = fc.tuple(action, fc.constantFrom(0, 0, 1)).map(([done, thread]) => ({ ...done, thread }));
type Action = typeof threaded extends fc.Arbitrary<infer A> ? A : never;
const program = fc.array(threaded, { minLength: 1, maxLength: 8, size: 'max' });

interface Machine {
  nvm: number[];
  /** For each line: the writes that have not reached NVM, oldest first, and how many of them each thread's fence
   * must wait for. */
  lines: { queue: [offset: number, value: number][][]; flushed: number[] }[];
}

function evict(machine: Machine, index: number, count: number): Machine {
  const next = structuredClone(machine);
  const target = next.lines[index];
  for (const [offset, value] of target.queue.splice(0, count).flat()) next.nvm[offset] = value;
  target.flushed = target.flushed.map((flushed) => Math.max(0, flushed - count));
  return next;
}

function withEvictions(machines: Machine[]): Machine[] {
  const found = new Map(machines.map((machine) => [JSON.stringify(machine), machine]));
  for (const machine of found.values()) {
    for (let index = 0; index < LINES; index++) {
      const next = evict(machine, index, 1);
      if (!found.has(JSON.stringify(next))) found.set(JSON.stringify(next), next);
    }
  }
  return [...found.values()];
}

/** A store of up to 8 bytes is cut only at a cache line; a wider one at every aligned word. */
function atomicWrites({ offset, size, value }: { offset: number; size: number; value: number }): [number, number][][] {
  const parts: [number, number][][] = [];
  for (let at = offset; at < offset + size; at++) {
    if (at === offset || at % (size <= 8 ? 64 : 8) === 0) parts.push([]);
    parts.at(-1)!.push([at, value]);
  }
  return parts;
}

/** What NVM can hold after a crash during the actions, and after one that follows them. */
function naiveStates(actions: Action[], model: Model): { during: Set<string>; after: Set<string> } {
  let machines: Machine[] = [
    { nvm: Array(SIZE).fill(0), lines: Array.from({ length: LINES }, () => ({ queue: [], flushed: [0, 0] })) },
  ];
  const during = new Set([machines[0].nvm.join('')]);
  const advance = (change: (machine: Machine) => Machine): void => {
    machines = withEvictions(machines.map((machine) => change(structuredClone(machine))));
    for (const { nvm } of machines) during.add(nvm.join(''));
  };
  const flush = (machine: Machine, index: number, thread: number): Machine => {
    machine.lines[index].flushed[thread] = machine.lines[index].queue.length;
    return machine;
  };
  for (const step of actions) {
    if ('offset' in step) {
      for (const write of atomicWrites(step)) {
        const index = write[0][0] >> 6;
        advance((machine) => {
          machine.lines[index].queue.push(write);
          if (model === 'eadr') return evict(machine, index, 1);
          return step.is === 'non-temporal' ? flush(machine, index, step.thread) : machine;
        });
      }
    } else if ('line' in step) {
      const completes = step.is === 'clflush' && model === 'x86';
      advance((machine) => (completes ? evict(machine, step.line, Infinity) : flush(machine, step.line, step.thread)));
    } else if (step.is !== 'locked' || model === 'x86') {
      advance((machine) =>
        machine.lines.reduce((next, { flushed }, index) => evict(next, index, flushed[step.thread]), machine),
      );
    }
  }
  return { during, after: new Set(machines.map(({ nvm }) => nvm.join(''))) };
}

function record(actions: Action[]): Recording {
  const recording = new Recording(new Program());
  const memory = Array<number>(SIZE).fill(0);
  const data: number[] = [];
  const steps = actions.map((step, event): Step => {
    const common = {
      event,
      point: recording.program.root,
      thread: step.thread,
      inLibrary: false,
      instruction: step.is === 'store' ? undefined : step.is,
    };
    if ('line' in step) return { ...common, kind: 'flush', offset: step.line * 64 + 5, size: 1 };
    if (!('offset' in step)) return { ...common, kind: 'fence', persistsAll: false };
    const { offset, size, value } = step;
    const at = data.length;
    data.push(
      ...memory.slice(offset, offset + size),
      ...memory.fill(value, offset, offset + size).slice(offset, offset + size),
    );
    return { ...common, kind: 'store', writes: [{ offset, size, at }], grain: size <= 8 ? 'lines' : 'words' };
  });
  recording.data = Uint8Array.from(data);
  recording.operations.push({ steps, path: { id: 0, stores: [] }, fileSizes: [] });
  return recording;
}

function contents(simulation: Simulation, image: CrashImage): string {
  const nvm = new Uint8Array(SIZE);
  for (const { offset, after, size } of splitPieces(simulation, image).persisted) {
    nvm.set(simulation.data.subarray(after, after + size), offset);
  }
  return nvm.join('');
}

describe.for(MODELS)('under %s', (model) => {
  const holds = (property: (simulation: Simulation, actions: Action[], recording: Recording) => void): void =>
    fc.assert(
      fc.property(program, (actions) => {
        const recording = record(actions);
        property(new Simulation(recording.operations[0].steps, recording.data, model), actions, recording);
      }),
      { seed: 2020, numRuns: 150 },
    );

  test('exhaustive mode builds exactly the states that the machine can reach', () => {
    holds((simulation, actions) => {
      const found = { during: new Set(['0'.repeat(SIZE)]), after: new Set<string>() };
      search(simulation, Infinity, (image) => {
        found[image.crashPoint === simulation.returned ? 'after' : 'during'].add(contents(simulation, image));
      });
      expect(found).toEqual(naiveStates(actions, model));
    });
  });

  test('past its depth the search builds only such states, and counts no fewer than there are', () => {
    holds((simulation, actions) => {
      const feasible = naiveStates(actions, model);
      let made = 0;
      const { untriedStates, crashPoints } = search(simulation, 2, (image) => {
        made++;
        expect(feasible[image.crashPoint === simulation.returned ? 'after' : 'during']).toContain(
          contents(simulation, image),
        );
      });
      expect(crashPoints).toBeGreaterThan(0);
      expect(made + untriedStates + 1).toBeGreaterThanOrEqual(feasible.during.size + feasible.after.size);
    });
  });

  test('full mode builds only such states, whatever the invariants', () => {
    holds((simulation, actions, recording) => {
      const invariants = new Invariants(recording);
      const { root } = recording.program;
      const edge = { kind: 'control', source: root, dependent: root, inRecovery: false, rule: 'RO3' } as const;
      const cells = actions.flatMap((step) => ('offset' in step && invariants.cells.at(step.offset, step.size)) || []);
      for (const first of cells) {
        first.guards = edge;
        first.precedes = new Map(cells.map((then) => [then, { ...edge, first, then }]));
        first.follows = new Map(cells.map((other) => [other, { ...edge, first: other, then: first }]));
      }
      const naive = naiveStates(actions, model);
      guidedImages(0, simulation, invariants, ({ image }) => {
        expect(naive[image.crashPoint === simulation.returned ? 'after' : 'during']).toContain(
          contents(simulation, image),
        );
      });
    });
  });

  test('an image is taken for new exactly when its bytes are', () => {
    holds((simulation) => {
      const distinct = new DistinctImages(simulation);
      const final = contents(simulation, {
        operation: 0,
        crashPoint: simulation.returned,
        keepsMarked: false,
        marks: [],
      });
      const seen = new Set([`false ${'0'.repeat(SIZE)}`, `false ${final}`, `true ${final}`]);
      search(simulation, Infinity, (image) => {
        const state = `${image.crashPoint === simulation.returned} ${contents(simulation, image)}`;
        expect(distinct.isNew(image)).toBe(!seen.has(state));
        seen.add(state);
      });
    });
  });
});
