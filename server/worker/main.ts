// The process in which checks and replays run, so that the server can always answer and a crash takes only this down.
import {
  checkEach,
  findFixes,
  openReplay,
  setUp,
  type FixEvent,
  type ReplaySession,
  type TargetOutcome,
} from '../../engine/index';
import { attempt, cancelled, toFailure } from '../failures';
import {
  GRACE_MS,
  type FromWorker,
  type JobInput,
  type JobName,
  type JobResult,
  type ReplayedTarget,
  type TargetEnd,
  type ToWorker,
} from './messages';

const PROGRESS_INTERVAL_MS = 100;
const SHORTENING_SECONDS = 60;

const controllers = new Map<number, AbortController>();
/** Jobs run one after the other: a replay session serves one request at a time. */
let queue = Promise.resolve();
let session: ReplaySession | undefined;
let lastProgress = { stage: '', time: 0 };

function send(message: FromWorker): void {
  // With a callback, a server that has gone is not an error event; 'disconnect' deals with it.
  if (process.connected) process.send?.(message, () => undefined);
}

function onEvent(event: FixEvent): void {
  if (event.type === 'progress') {
    const time = performance.now();
    const stage = `${event.stage} ${event.target}`;
    if (stage === lastProgress.stage && time - lastProgress.time < PROGRESS_INTERVAL_MS) return;
    lastProgress = { stage, time };
  }
  send({ type: 'event', event });
}

function endOf(outcome: TargetOutcome): TargetEnd {
  const target = outcome.report.name;
  if (outcome.state === 'failed') return { target, state: 'failed', failure: toFailure(outcome.error) };
  return outcome.state === 'stopped'
    ? { target, state: 'stopped', saved: outcome.saved }
    : { target, state: 'checked' };
}

async function sessionOf({ directory, target }: ReplayedTarget): Promise<ReplaySession> {
  return (session ??= await openReplay(directory, target));
}

const JOBS: { [Name in JobName]: (input: JobInput<Name>, signal: AbortSignal) => Promise<JobResult<Name>> } = {
  async check(options, signal) {
    // A worker that has been dismissed has no time to save anything.
    const reportsIfStopped = (): boolean => process.connected;
    const outcomes = await checkEach({ ...options, signal, onEvent, reportsIfStopped }, (outcome) =>
      send({ type: 'target', end: endOf(outcome) }),
    );
    return outcomes.flatMap(({ report }) => report.bugs).length;
  },
  fix: (options, signal) => findFixes({ ...options, signal, onEvent }),
  replay: async (input, signal) => (await sessionOf(input)).replay(input.request, signal),
  async saveImage(input) {
    await (await sessionOf(input)).saveImage(input.state, input.file);
    return null;
  },
  debug: async (input) => (await sessionOf(input)).debug(input.state),
  reproduce: async (input, signal) => (await sessionOf(input)).reproduce(input.bug, SHORTENING_SECONDS, signal),
  setUp: ({ directory, ...options }) => setUp(directory, options),
  listTrace: async (input) => (await sessionOf(input)).listTrace(input.operation),
};

function start<Name extends JobName>(id: number, name: Name, input: JobInput<Name>): void {
  const controller = new AbortController();
  const { signal } = controller;
  controllers.set(id, controller);
  queue = queue.then(async () => {
    const outcome = signal.aborted ? cancelled() : await attempt(() => JOBS[name](input, signal));
    controllers.delete(id);
    send({ type: 'done', id, outcome });
  });
}

/** The server has dismissed this worker, or has died. Either way nothing may outlive it. */
async function leave(): Promise<void> {
  // The worker leads a process group of its own, which holds the compilers and programs that it started.
  const killGroup = (): void => void process.kill(-process.pid, 'SIGKILL');
  setTimeout(killGroup, GRACE_MS);
  for (const controller of controllers.values()) controller.abort();
  await queue;
  session?.close();
  process.on('exit', killGroup);
  process.exit();
}

process.on('message', (message: ToWorker) => {
  if (message.type === 'start') start(message.id, message.name, message.input);
  else controllers.get(message.id)?.abort();
});
process.on('disconnect', () => void leave());
// Once the server is dead, nobody reads standard error.
process.stderr.on('error', () => undefined);
