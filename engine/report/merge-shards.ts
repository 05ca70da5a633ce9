// Joins the reports of shards into the one that a whole run gives.
import { groupBy, uniqueBy } from '../support/collections';
import { WitcherError } from '../support/errors';
import { withoutBaseline } from './baseline';
import { mergeBugs } from './merge-bugs';
import { allBugs, applySuppressions } from './suppressions';
import {
  FORMAT_VERSION,
  type Report,
  type Shard,
  type Stage,
  type Stats,
  type TargetReport,
  type Warning,
} from './types';
import { isEnding, isPlaceholder } from './unfinished';

export interface NamedReport {
  file: string;
  report: Report;
}

interface Part {
  file: string;
  target: TargetReport;
  shard: Shard;
}

export function shardWarning({ index, count }: Shard): Warning {
  return {
    kind: 'shard',
    message: `this is shard ${index} of ${count}; join the reports of all with \`witcher merge\``,
  };
}

/** Each shard counts what it left itself, so equal warnings of two shards are not one. */
function warningsOf({ target }: Part): Warning[] {
  const { shard } = target;
  const inShard = (warning: Warning): Warning => {
    const { kind, message } = warning;
    if (shard && kind === 'time-limit') return { ...warning, message: `${message} in shard ${shard.index}` };
    return shard && isEnding(warning) ? { ...warning, message: `in shard ${shard.index}, ${message}` } : warning;
  };
  return target.warnings.filter(({ kind }) => kind !== 'shard').map(inShard);
}

function refuse(message: string): never {
  throw new WitcherError('bad-report', message, 'Give one JSON report for each shard of the same check.');
}

/** The part that speaks for what all have in common. */
function withResults(parts: Part[]): Part {
  return parts.find(({ target }) => !isPlaceholder(target)) ?? parts[0];
}

function requireWhole(name: string, parts: Part[]): void {
  const first = withResults(parts);
  for (const { file, target, shard } of parts) {
    if (shard.count !== first.shard.count) {
      refuse(`${first.file} is one of ${first.shard.count} shards, and ${file} one of ${shard.count}`);
    }
    if (!isPlaceholder(target) && target.fingerprint !== first.target.fingerprint) {
      refuse(
        `${first.file} and ${file} are not from the same check of "${name}": the sources, flags, workload, model or mode differ`,
      );
    }
  }
  const byIndex = groupBy(parts, ({ shard }) => shard.index);
  for (const [index, same] of byIndex) {
    if (same.length > 1) refuse(`shard ${index} of "${name}" is repeated: in ${same[0].file} and ${same[1].file}`);
  }
  for (let index = 1; index <= first.shard.count; index++) {
    if (!byIndex.has(index)) refuse(`shard ${index} of ${first.shard.count} of "${name}" is missing`);
  }
}

function mergeTarget(name: string, unordered: Part[]): TargetReport {
  requireWhole(name, unordered);
  const parts = unordered.toSorted((a, b) => a.shard.index - b.shard.index);
  const targets = parts.map(({ target }) => target);
  const common = withResults(parts).target;
  const { bugs } = mergeBugs(targets.flatMap(allBugs));
  const sum = (field: keyof Omit<Stats, 'seconds' | 'feasibleStates'>): number =>
    targets.reduce((total, { stats }) => total + stats[field], 0);
  const longest = (stage: string): [string, number] => [
    stage,
    Math.max(...targets.map(({ stats }) => stats.seconds[stage as Stage])),
  ];
  // Waste, coverage and suppressions come from the trace and the sources, which every shard has whole.
  return applySuppressions({
    ...common,
    shard: undefined,
    complete: targets.every((target) => target.complete || target.shard?.complete),
    stats: {
      ...common.stats,
      crashImages: sum('crashImages'),
      executedImages: sum('executedImages'),
      mismatchingImages: sum('mismatchingImages'),
      clusters: bugs.reduce((total, { clusters }) => total + clusters.length, 0),
      seconds: Object.fromEntries(Object.keys(common.stats.seconds).map(longest)) as Stats['seconds'],
    },
    bugs,
    suppressed: undefined,
    warnings: uniqueBy(parts.flatMap(warningsOf), ({ message, location }) => JSON.stringify([message, location])),
  });
}

export function mergeShards(reports: NamedReport[]): Report {
  const parts = reports.flatMap(({ file, report }) =>
    report.targets.map((target) => ({
      file,
      target: withoutBaseline(target),
      shard: target.shard ?? { index: 1, count: 1 },
    })),
  );
  const targets = [...groupBy(parts, ({ target }) => target.name)].map(([name, group]) => mergeTarget(name, group));
  return { formatVersion: FORMAT_VERSION, targets };
}
