// One target, from its sources to its saved results.
import { imageId } from '../crash/image';
import { countImages } from '../crash/plan';
import { MAX_STATES } from '../crash/search';
import { testSpace } from '../crash/test-space';
import { describeFaults } from '../report/concurrency';
import { collectDetails } from '../report/details';
import { Locator } from '../report/locator';
import { shardWarning } from '../report/merge-shards';
import { readSuppressions } from '../report/read-suppressions';
import { applySuppressions, suppresses } from '../report/suppressions';
import { count } from '../report/text';
import type { Bug, Search, Symptom, TargetReport } from '../report/types';
import type { SourceIndex } from '../source/source-index';
import { unlessCancelled, WitcherError } from '../support/errors';
import { digest, displayPath } from '../support/files';
import { isSystemFile } from '../trace/program';
import { FastJudge } from '../validate/fast';
import { ALL_READS, READS_NEAR_A_CRASH } from '../validate/read-back';
import { restartError } from '../validate/restarts';
import { hasGroups } from '../workload/workload';
import { analyse, type Analysis, type Job } from './analysis';
import type { BugCollector } from './bug-collector';
import { gapWarnings } from './gaps';
import { addReproducers } from './reproducer';
import { survey } from './survey';
import { TargetValidator } from './validate-target';

const MIN_REPRODUCER_SECONDS = 5;
const REPRODUCER_SHARE = 0.1;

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
    depth: options.depth,
    model: options.model,
    seed: hasGroups(workload) ? options.seed : undefined,
    compiler: options.compiler,
  };
  return Object.entries(given).flatMap(([name, value]) => (value === undefined ? [] : [`--${name}`, String(value)]));
}

function searchOf({ target: { crashIn } }: Job, { plan, plain }: Analysis): Search {
  const reads = plain.baseline.reads?.length ?? 0;
  const restarts = countImages(plan.kinds.filter(({ shape }) => shape === 'restart'));
  const none = { crashPoints: 0, sampledCrashPoints: 0, thinnedImages: 0, restarts: 0 };
  return {
    crashIn: [...new Set(crashIn)],
    ...plan.search,
    restarts,
    ...(!crashIn.includes('operations') && none),
    reads,
    ...(reads > ALL_READS && { nearestReads: READS_NEAR_A_CRASH }),
  };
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
  const inputs = [...analysis.built.inputs]
    .filter(([file]) => !isSystemFile(file))
    .map(([file, hash]) => [displayPath(target.directory, file), hash] as const);
  const { suppressions, warnings: malformed } = readSuppressions(
    target,
    inputs.map(([file]) => file),
  );

  const isShard = (options.shard?.count ?? 1) > 1;
  const unsuppressed = (collector: BugCollector): Bug[] =>
    collector.results().bugs.filter((bug) => !suppressions.some((each) => suppresses(each, bug)));
  const announce = (collector: BugCollector): void =>
    unsuppressed(collector).forEach((bug) => options.onEvent?.({ type: 'bug', target: target.name, bug }));
  const validated = await job.stage('validate', () => new TargetValidator(job, analysis, locator, announce).run(fast));
  const { validation, collector } = validated;
  if (fast?.fellBack) job.log(`${count(fast.fellBack, 'image')} needed a fresh process`);
  if (!validation.stopped) {
    refuseIfOnlyUnconfirmed(collector, job);
    if (analysis.built.unlessBugs && unsuppressed(collector).length === 0) throw analysis.built.unlessBugs;
  }

  const result = await job.stage('report', async () => {
    const { bugs, images } = collector.results();
    const tallies = validated.kinds.map((kind) => ({
      kind,
      judged: validation.judged.get(kind) ?? 0,
      mismatching: collector.mismatchesOf(kind),
    }));
    const gaps = gapWarnings(job, analysis, validated);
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
        feasibleStates: Math.min(MAX_STATES, validated.feasibleStates),
        executedImages: validation.done,
        mismatchingImages: tallies.reduce((sum, { mismatching }) => sum + mismatching, 0),
        clusters: bugs.reduce((sum, { clusters }) => sum + clusters.length, 0),
        seconds: job.seconds,
      },
      search: searchOf(job, analysis),
      testSpace: testSpace(plain.space, plan.kinds, workload.size),
      bugs,
      ...(faults && { concurrencyFaults: faults.map(({ fault }) => fault) }),
      waste,
      warnings: [
        ...validated.warnings,
        ...analysis.warnings,
        ...analysis.built.warnings,
        ...untraced,
        ...malformed,
        ...gaps,
        ...partial,
      ],
      coverage,
      suppressions,
    });
    const { lines, seed } = workload;
    const flags = flagsOf(job, analysis);
    if (options.reproducers && !validation.stopped) {
      const context = {
        plain,
        locator,
        mode,
        depth: options.depth,
        directory: target.directory,
        target: target.name,
        lines,
        seed,
        flags,
      };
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
      openings: validated.openings,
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
