// Reruns crash states of a target's last check, always from a real file in a fresh process.
import { existsSync, realpathSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import path from 'node:path';
import { inferInvariants } from '../check/analysis';
import { restoreOpenings } from '../check/openings';
import { findReproducer } from '../check/reproducer';
import { damagedResults, WorkFolder, type RunFolder } from '../check/work-folder';
import { CrashSpace, imageId, parseImageId, type CrashImage } from '../crash/image';
import { CREATION } from '../crash/opening';
import type { Simulation } from '../crash/simulation';
import type { SourcePosition } from '../instrument/site-table';
import type { Invariants } from '../invariants/infer';
import { describeInvariant } from '../report/invariant-text';
import { Locator } from '../report/locator';
import { crashRef, describeMismatch } from '../report/mismatch';
import { allBugs } from '../report/suppressions';
import type { Bug, Reproducer } from '../report/types';
import { SourceIndex } from '../source/source-index';
import { getOrCreate } from '../support/collections';
import { asMachineFault, WitcherError } from '../support/errors';
import { displayPath } from '../support/files';
import { Program, type Point } from '../trace/program';
import { readRecording } from '../trace/recorder';
import { Runner, type RunRequest } from '../trace/runner';
import { Scratch } from '../trace/scratch';
import type { Baseline } from '../validate/judge';
import { groupCrash } from '../validate/group-oracles';
import { PlainJudge } from '../validate/plain';
import { inspectRestart } from '../validate/restarts';
import { failsInRecovery, inspectRuns, type Inspection } from '../validate/verdict';
import type { Operation } from '../workload/wops';
import { prepareDebugger } from './debug';
import { tryOrders, viewOrders } from './lanes';
import { listOpening, listTrace } from './listing';
import { applyChange, imageAfter, imageOf, stateOf } from './states';
import type { CrashState, DebugCommand, Replay, ReplayRequest, ReplaySession, TriedOrder } from './types';
import { stepNamer, viewOutputs, viewPieces, viewSteps, violatedInvariant } from './view';

const realFile = (file: string): string => (existsSync(file) ? realpathSync(file) : file);

function unknown(what: string): WitcherError {
  return new WitcherError(
    'not-checked',
    `the last check has no ${what}`,
    'Check again, and use a name from its report.',
  );
}

/** Unlike a check, a replay runs and shows every oracle. */
async function inspectAll(
  judge: PlainJudge,
  image: CrashImage,
): Promise<{ inspection: Inspection; orders?: TriedOrder[] }> {
  const { space, operations } = judge;
  const inGroup = groupCrash(space, image);
  if (inGroup) {
    const runs = await judge.runsFrom(image);
    const tried = await tryOrders(judge, inGroup, runs);
    const inspection = inspectRuns(
      runs,
      tried.filter((each) => 'name' in each),
    );
    return { inspection, orders: viewOrders(operations, runs, inspection.run, tried) };
  }
  const { operation } = space.judgedAs(image);
  const histories = [judge.committed(operation), ...(space.hasReturned(image) ? [] : [judge.rolledBack(operation)])];
  return { inspection: inspectRuns(...(await Promise.all([judge.runsFrom(image), Promise.all(histories)]))) };
}

class Session implements ReplaySession {
  private readonly space: CrashSpace;
  private readonly operations: Operation[];
  private readonly baseline: Baseline;
  private readonly recoveries: number;
  private readonly bugs: Bug[];
  private readonly locator: Locator;
  private invariants: Invariants | undefined;

  constructor(
    private readonly directory: string,
    private readonly target: string,
    private readonly run: RunFolder,
    private readonly sources: SourceIndex,
  ) {
    run.requireIntact();
    const saved = run.read('replay');
    ({ operations: this.operations, baseline: this.baseline, recoveries: this.recoveries } = saved);
    this.bugs = allBugs(run.read('result').report);
    this.locator = new Locator(directory, sources, saved.descriptions);
    try {
      this.space = new CrashSpace(readRecording(run.trace, new Program()), saved.model);
      restoreOpenings(run, this.space, saved.openings ?? []);
    } catch (error) {
      throw damagedResults(error);
    }
    if (this.space.recording.operations.length !== this.operations.length) throw damagedResults();
  }

  async replay(request: ReplayRequest, signal?: AbortSignal): Promise<Replay> {
    const { locator, operations, space } = this;
    const image = this.resolve(request);
    const simulation = space.simulate(image.operation);
    const judged = space.judgedAs(image);
    const crash = crashRef({ space, baseline: this.baseline }, operations, image);
    const inGroup = groupCrash(space, image);
    const isCommitted = space.hasReturned(image) || inGroup !== undefined;
    const isClean = image.crashPoint === simulation.returned && stateOf(simulation, image).lost.length === 0;
    const isRestart = isClean && image.operation >= CREATION && this.bugs.some(({ restart }) => restart);
    return this.withJudge(signal, async (judge) => {
      const { inspection, orders } = isRestart
        ? { inspection: await inspectRestart(judge, judged.operation + 1), orders: undefined }
        : await inspectAll(judge.judgeOf(image), image);
      const { run, oracles, fitted, matches, at } = inspection;
      const state = stateOf(simulation, image);
      return {
        target: this.target,
        model: space.model,
        ...crash,
        isCommitted,
        ...(isRestart && { isRestart }),
        firstCrash: crash.crashIn === 'recovery' ? imageId(judged) : undefined,
        state,
        steps: viewSteps(simulation, locator),
        pieces: viewPieces(simulation, image, locator),
        invariant: this.invariantOf(simulation, image, state),
        matches: [...new Set(matches)],
        orders,
        mismatch: await describeMismatch(judge, locator, image, inspection),
        outputs: viewOutputs(operations, run, orders ? fitted.slice(0, 1) : oracles, at),
        remainingOperations: operations.length - judged.operation - 1,
      };
    });
  }

  saveImage(state: CrashState, file: string): Promise<void> {
    return new Promise<void>((resolve) => resolve(this.space.save(this.resolve({ state }), file))).catch((error) => {
      throw asMachineFault(error);
    });
  }

  async debug(state: CrashState): Promise<DebugCommand> {
    const image = this.resolve({ state });
    const parent = path.join(new WorkFolder(this.directory).root, 'debug');
    const { isRestart } = await this.replay({ state });
    return this.withJudge(undefined, async (judge) => {
      const start = judge.startFrom(image);
      const { run, verdict, at } = isRestart ? await inspectRestart(judge, start.first) : await judge.inspect(image);
      const stopsAt = verdict && !failsInRecovery({ run, at }) ? at : -1;
      const stopAt = stopsAt < 0 ? undefined : judge.branches.positionOf(run.branch, at) + 1;
      const prepare = (request: RunRequest): Promise<DebugCommand> =>
        prepareDebugger({ parent, executable: this.run.executable, request, stopAt });
      // A mismatch in a read-back needs that read-back, and one after the second restart needs the pool of that.
      const isInReadBack = verdict && start.first + at >= run.branch.end && run.opened;
      return (isInReadBack && (await judge.branches.upTo(start, run, stopsAt, prepare))) || prepare(start);
    });
  }

  listTrace(operation?: number): string {
    if (operation !== undefined) this.simulate(operation - 1);
    this.requireFiles();
    const opening = operation === undefined ? undefined : this.space.openings.get(operation - 1);
    if (opening) return listOpening(opening, this.locator);
    return listTrace(this.run.trace, this.space.recording, this.operations, this.locator, operation);
  }

  async reproduce(id: string, seconds: number, signal?: AbortSignal): Promise<Reproducer> {
    const { directory, target, locator, operations } = this;
    const bug = this.bugs.find((each) => each.id === id);
    if (!bug) throw unknown(`bug "${id}"`);
    const deadline = performance.now() + 1000 * seconds;
    const reproducer = await this.withJudge(signal, (plain) => {
      const { mode, search } = this.run.read('result').report;
      const { lines = operations.map((each) => [each]), seed = 1, flags = [] } = this.run.read('replay').written ?? {};
      const context = { plain, locator, mode, depth: search?.depth, directory, target, lines, seed, flags };
      return findReproducer(context, bug, () => performance.now() < deadline);
    });
    if (reproducer) return reproducer;
    throw new WitcherError('not-reached', 'no part of the workload showed the bug again', 'Use the whole workload.');
  }

  close(): void {
    this.sources.dispose();
  }

  private requireFiles(): void {
    if (!existsSync(this.run.executable.program)) {
      throw new WitcherError('not-checked', 'a newer check has replaced this result', 'Start the replay again.');
    }
  }

  private async withJudge<T>(signal: AbortSignal | undefined, use: (judge: PlainJudge) => Promise<T>): Promise<T> {
    this.requireFiles();
    const scratch = new Scratch();
    try {
      return await use(
        new PlainJudge(
          new Runner(this.run.executable, scratch, signal, availableParallelism()),
          this.space,
          this.operations,
          this.baseline,
          1,
        ),
      );
    } catch (error) {
      throw asMachineFault(error);
    } finally {
      scratch.dispose();
    }
  }

  /** A bug's witness has its invariant already, which spares the first replay the inference. */
  private invariantOf(simulation: Simulation, image: CrashImage, state: CrashState): Replay['invariant'] {
    const isThisState = ({ witness }: Bug): boolean =>
      parseImageId(witness.image)?.operation === image.operation &&
      JSON.stringify(stateOf(simulation, this.resolve({ image: witness.image }))) === JSON.stringify(state);
    const bug = this.bugs.find(isThisState);
    if (bug) return bug.invariant;
    this.invariants ??= inferInvariants(this.space, this.run, this.recoveries);
    const invariant = violatedInvariant(simulation, image, this.invariants);
    return invariant && describeInvariant(this.locator, invariant);
  }

  private simulate(operation: number): Simulation {
    const isOperation = Number.isInteger(operation) && operation >= 0 && operation < this.operations.length;
    if (!isOperation && !this.space.openings.has(operation)) throw unknown(`operation ${operation + 1}`);
    // An opening's steps are read from its trace only now.
    if (!isOperation) this.requireFiles();
    return this.space.simulate(operation);
  }

  private resolve(request: ReplayRequest): CrashImage {
    if ('file' in request) return this.imageAtLine(realFile(path.resolve(this.directory, request.file)), request.line);
    if ('state' in request) {
      const simulation = this.simulate(request.state.operation - 1);
      const name = stepNamer(simulation, this.locator);
      return imageOf(
        simulation,
        request.change ? applyChange(simulation, request.state, request.change, name) : request.state,
        name,
      );
    }
    const id = 'bug' in request ? this.bugs.find((bug) => bug.id === request.bug)?.witness.image : request.image;
    const image = parseImageId(id ?? '');
    if (!image) throw unknown('bug' in request ? `bug "${request.bug}"` : `image "${request.image}"`);
    if (image.crashPoint > this.simulate(image.operation).returned) throw unknown(`image "${id}"`);
    return image;
  }

  private imageAtLine(file: string, line: number): CrashImage {
    const realFiles = new Map<string, string>();
    const isHere = (place: { file: string; line: number }): boolean =>
      place.line === line &&
      getOrCreate(realFiles, place.file, () => realFile(path.resolve(this.directory, place.file))) === file;
    const bug =
      this.bugs.find(({ persisted }) => persisted.some(isHere)) ??
      this.bugs.find(({ unpersisted }) => unpersisted.some(isHere));
    if (bug) return this.resolve({ bug: bug.id });

    // A statement that spans lines is shown at its first, which need not be the one that the compiler names.
    const isAt = (position: SourcePosition): boolean =>
      isHere(position) || isHere(this.locator.locate(position, 'store'));
    const verdicts = new Map<Point, boolean>();
    let silent: CrashImage | undefined;
    const openings = [...this.space.openings].flatMap(([number, { isLate }]) => (isLate ? [] : [number]));
    for (const operation of [...this.space.recording.operations.keys(), ...openings]) {
      const { steps } = operation < 0 ? this.simulate(operation) : this.space.recording.operations[operation];
      const index = steps.findIndex(({ point }) => getOrCreate(verdicts, point, () => point.frames().some(isAt)));
      if (index < 0) continue;
      const simulation = this.simulate(operation);
      const image = imageAfter(simulation, operation, index);
      if (steps[index].kind !== 'store' || simulation.piecesOf[index].length > 0) return image;
      silent ??= image;
    }
    if (silent) return silent;
    const name = `${displayPath(this.directory, file)}:${line}`;
    const mayAccess = this.space.recording.program.sites.some(
      ({ kind, frames }) => ['store', 'flush', 'fence', 'call'].includes(kind) && frames.some(isHere),
    );
    throw mayAccess
      ? new WitcherError(
          'not-reached',
          `no operation of the workload stored to NVM, flushed or fenced at ${name}`,
          'If that line does, the workload never reached it: add operations that do, and check again.',
        )
      : new WitcherError(
          'not-reached',
          `the checked program has no store, flush or fence at ${name}`,
          'Choose a line that writes or persists NVM.',
        );
  }
}

export async function openReplay(folder: string, target: string): Promise<ReplaySession> {
  const directory = realFile(path.resolve(folder));
  return new Session(directory, target, new WorkFolder(directory).lastRun(target), await SourceIndex.create());
}
