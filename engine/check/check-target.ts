// One target, from its sources to its saved results.
import { imageId } from '../crash/image';
import { shardOf, type ImageKind } from '../crash/plan';
import { testSpace } from '../crash/test-space';
import { describeFaults } from '../report/concurrency';
import { collectDetails } from '../report/details';
import { Locator } from '../report/locator';
import { shardWarning } from '../report/merge-shards';
import { readSuppressions } from '../report/read-suppressions';
import { applySuppressions, suppresses } from '../report/suppressions';
import { count } from '../report/text';
import type { Bug, Symptom, TargetReport, Warning, WarningKind } from '../report/types';
import { stoppedMessage } from '../report/unfinished';
import type { SourceIndex } from '../source/source-index';
import { unlessCancelled, WitcherError } from '../support/errors';
import { digest, displayPath } from '../support/files';
import { isSystemFile } from '../trace/program';
import { restartError } from '../validate/baseline';
import { FastJudge } from '../validate/fast';
import { hasGroups } from '../workload/workload';
import { analyse, type Analysis, type Job } from './analysis';
import { BugCollector } from './bug-collector';
import { planOpenings, withOpenings } from './openings';
import { addReproducers } from './reproducer';
import { survey } from './survey';
import { joinValidations, validateKinds, type Validation } from './validation';

const MIN_REPRODUCER_SECONDS = 5;
const REPRODUCER_SHARE = 0.1;

/** Each of these makes the report incomplete. */
function gapWarnings(
  { plan, threads }: Analysis,
  { done, total, stopped }: Validation,
  collector: BugCollector,
): Warning[] {
  const { images, doubt } = collector.unconfirmed();
  const messages: Partial<Record<WarningKind, string | false | 0>> = {
    sampled:
      plan.sampledAt &&
      `some crash points have more than ${count(plan.sampledAt, 'state')}; a seeded sample of that many was checked`,
    'time-limit':
      !stopped &&
      done < total &&
      `the time limit left ${count(total - done, 'crash image')} of ${total.toLocaleString('en-US')} unchecked`,
    threads:
      threads?.disarmed &&
      `${count(threads.disarmed, 'group')} ran without threads in the crash check, because of the concurrency faults`,
    unconfirmed:
      !stopped &&
      images > 0 &&
      `${count(images, 'mismatch', 'mismatches')} could not be confirmed, and ${images === 1 ? 'is' : 'are'} not reported: ${doubt ?? 'a fresh process behaved differently'}`,
    stopped: stopped && stoppedMessage(done, total, images),
  };
  return Object.entries(messages).flatMap(([kind, message]) =>
    message ? [{ kind: kind as WarningKind, message }] : [],
  );
}

/** Mismatches that came to nothing must not read as "no bugs". */
function refuseIfOnlyUnconfirmed(collector: BugCollector, { run }: Job): void {
  const { images, doubt } = collector.unconfirmed();
  if (images === 0 || collector.results().bugs.length > 0) return;
  if (doubt) throw restartError(doubt, run.executable);
  const message = `${count(images, 'crash image')} mismatched once and not when run again`;
  throw new WitcherError(
    'nondeterministic',
    message,
    'Look for reads of uninitialised memory after recovery, or check with --plain.',
  );
}

/** The options that a check of a reproducer must repeat. */
function flagsOf({ target, options, mode }: Job, { workload }: Analysis): string[] {
  const given = {
    target: target.name,
    mode: mode === 'exhaustive' ? mode : undefined,
    model: options.model,
    seed: hasGroups(workload) ? options.seed : undefined,
    compiler: options.compiler,
  };
  return Object.entries(given).flatMap(([name, value]) => (value === undefined ? [] : [`--${name}`, String(value)]));
}

/** Reproducers hold up the report, so they get only a part of the time that the check has taken. */
function reproducerSeconds({ seconds }: Job): number {
  const taken = Object.values(seconds).reduce((sum, part) => sum + part, 0);
  return Math.max(MIN_REPRODUCER_SECONDS, REPRODUCER_SHARE * taken);
}

async function validateAndReport(
  job: Job,
  sources: SourceIndex,
  analysis: Analysis,
  fast: FastJudge | undefined,
): Promise<TargetReport> {
  const { target, options, mode, model, run } = job;
  const { workload, plain, invariants, plan } = analysis;
  const { operations } = workload;
  const locator = new Locator(target.directory, sources);
  const ownPart = (all: ImageKind[]): ImageKind[] =>
    options.shard ? shardOf(all, options.shard.index, options.shard.count) : all;
  const kinds = target.crashIn.includes('operations') ? ownPart(plan.kinds) : [];
  const inputs = [...analysis.built.inputs]
    .filter(([file]) => !isSystemFile(file))
    .map(([file, hash]) => [displayPath(target.directory, file), hash] as const);
  const { suppressions, warnings: malformed } = readSuppressions(
    target,
    inputs.map(([file]) => file),
  );

  const judge = withOpenings(fast ?? plain, plain);
  const isShard = (options.shard?.count ?? 1) > 1;
  const collector = new BugCollector({ judge, plain, invariants, locator, operations, isShard });
  const unsuppressed = (): Bug[] =>
    collector.results().bugs.filter((bug) => !suppressions.some((each) => suppresses(each, bug)));
  const validate = (some: ImageKind[], before: number): Promise<Validation> =>
    validateKinds(some, judge, collector, {
      ...options,
      onProgress: (done, total) => job.progress('validate', before + done, before + total),
      onBugsChanged: () =>
        unsuppressed().forEach((bug) => options.onEvent?.({ type: 'bug', target: target.name, bug })),
    });
  // Creation and recovery come last, since they need fresh processes and would hold up the first bug.
  const { validation, openings, openingKinds } = await job.stage('validate', async () => {
    const first = await validate(kinds, 0);
    const openings = !first.stopped && (await unlessCancelled(planOpenings(job, analysis, judge), undefined));
    if (!openings) {
      return { validation: { ...first, stopped: true }, openings: { saved: [], gaps: [] }, openingKinds: [] };
    }
    const openingKinds = ownPart(openings.kinds);
    return { validation: joinValidations(first, await validate(openingKinds, first.done)), openings, openingKinds };
  });
  if (fast?.fellBack) job.log(`${count(fast.fellBack, 'image')} needed a fresh process`);
  if (!validation.stopped) {
    refuseIfOnlyUnconfirmed(collector, job);
    if (analysis.built.unlessBugs && unsuppressed().length === 0) throw analysis.built.unlessBugs;
  }

  const result = await job.stage('report', async () => {
    const { bugs, images } = collector.results();
    const tallies = [...kinds, ...openingKinds].map((kind) => ({
      kind,
      judged: validation.judged.get(kind) ?? 0,
      mismatching: collector.mismatchesOf(kind),
    }));
    const gaps = [...gapWarnings(analysis, validation, collector), ...openings.gaps];
    const { shard } = options;
    const partial = shard && isShard ? [shardWarning(shard)] : [];
    const { coverage, waste, warnings: untraced } = survey(job, analysis, locator);
    const faults = analysis.threads && describeFaults(locator, analysis.threads.faults);
    const report = applySuppressions({
      name: target.name,
      complete: analysis.built.complete && gaps.length === 0 && partial.length === 0,
      mode,
      model,
      fingerprint: digest(
        inputs.map(([, hash]) => hash).sort(),
        target.compileFlags,
        target.linkFlags,
        operations,
        mode,
        model,
        plan.kinds.map((kind) => kind.images.length),
        target.crashIn.toSorted(),
        ...(faults ? [workload.seed] : []),
      ),
      shard: shard && { ...shard, complete: analysis.built.complete && gaps.length === 0 },
      stats: {
        operations: workload.size,
        orderingInvariants: invariants.orderingCount,
        atomicityInvariants: invariants.countAtomicity(),
        crashImages: validation.done,
        // The shortcuts end runs early, but each image is at least recovered.
        executedImages: validation.done,
        mismatchingImages: tallies.reduce((sum, { mismatching }) => sum + mismatching, 0),
        clusters: bugs.reduce((sum, { clusters }) => sum + clusters.length, 0),
        seconds: job.seconds,
      },
      testSpace: testSpace(plain.space, plan.kinds, workload.size),
      bugs,
      ...(faults && { concurrencyFaults: faults.map(({ fault }) => fault) }),
      waste,
      warnings: [...analysis.built.warnings, ...untraced, ...malformed, ...gaps, ...partial],
      coverage,
      suppressions,
    });
    const { lines, seed } = workload;
    const flags = flagsOf(job, analysis);
    if (options.reproducers && !validation.stopped) {
      const context = { plain, locator, mode, directory: target.directory, target: target.name, lines, seed, flags };
      const limits = { ...options, seconds: reproducerSeconds(job) };
      await unlessCancelled(addReproducers(context, report.bugs, limits), undefined);
    }
    const details = {
      inputs: Object.fromEntries(inputs),
      ...collectDetails(plain.space, invariants, locator, tallies, bugs),
    };
    const listed = [...images()].map(
      ([cluster, failures]) =>
        [cluster, failures.map(({ image, symptom }): [string, Symptom] => [imageId(image), symptom])] as const,
    );
    run.write('images', Object.fromEntries(listed));
    run.write('replay', {
      model,
      operations,
      baseline: plain.baseline,
      recoveries: analysis.recoveries,
      openings: openings.saved,
      written: { lines: hasGroups(workload) ? lines : undefined, seed, flags },
      unthreaded: analysis.unthreaded,
      faults: faults && Object.fromEntries(faults.map(({ fault, raw }) => [fault.id, raw.seating])),
      descriptions: locator.descriptions,
    });
    return { report, details };
  });
  run.write('result', result);
  return result.report;
}

export async function checkTarget(job: Job, sources: SourceIndex): Promise<TargetReport> {
  const judges: { fast?: FastJudge } = {};
  try {
    const analysis = await analyse(job, {
      whileLinking: () => sources.parseAhead(job.target.sources),
      onTraced: (plain) => {
        if (job.options.plain) return;
        judges.fast = new FastJudge(plain, job.options.jobs);
        judges.fast.warmUp();
      },
    });
    return await validateAndReport(job, sources, analysis, judges.fast);
  } finally {
    await judges.fast?.close();
  }
}
