// A report as SARIF 2.1.0, for code-scanning services.
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import type * as Sarif from 'sarif';
import { version } from '../../package.json';
import { digest } from '../support/files';
import type { Location } from '../support/location';
import { describeWaste } from './findings-text';
import { primaryStore } from './merge-bugs';
import { describeFault, describeLoss, describeWitness } from './text';
import { describeThreadAccess } from './threads-text';
import type { Bug, BugKind, ConcurrencyFault, Report, SuppressedBug, TargetReport, Warning, Waste } from './types';
import { checkedNothing, isEnding, isUnfinished } from './unfinished';

const BUG_RULES: Record<BugKind, string> = {
  ordering: 'A store can persist before one that it relies on.',
  atomicity: 'A crash between stores leaves a state that recovery does not mend.',
  durability: 'A store can be lost after its operation has returned.',
};

const WASTE_RULES: Record<Waste['kind'], string> = {
  flush: 'A flush never finds a line to write back.',
  fence: 'A fence never has a flush to order.',
  log: 'A range is added to a transaction that has logged it already.',
};

const WARNING_RULES: Record<string, string | undefined> = {
  'untraced-assembly': 'Assembly that touches NVM is not understood, which can hide bugs.',
  'untraced-call': 'A function that touches NVM is not traced, which can hide bugs.',
  'bad-suppression': 'A comment that is meant to suppress a bug is malformed, and suppresses nothing.',
  'unused-suppression': 'A suppression matches no bug.',
};

function rulesOf(
  texts: Record<string, string | undefined>,
  level: Sarif.Result.level,
  prefix = '',
): Sarif.ReportingDescriptor[] {
  return Object.entries(texts).map(([id, text = '']) => ({
    id: prefix + id,
    shortDescription: { text },
    defaultConfiguration: { level },
  }));
}

const RULES = [
  ...rulesOf(BUG_RULES, 'error'),
  ...rulesOf({ concurrency: 'With no crash, threads give a result that no order of their operations gives.' }, 'error'),
  ...rulesOf(WASTE_RULES, 'note', 'wasted-'),
  ...rulesOf(WARNING_RULES, 'warning'),
];

/** In SARIF's messages brackets make links and braces placeholders. */
const message = (text: string): Sarif.Message => ({
  text: text.replace(/\[(?=[^\]]*\]\()/g, '\\[').replace(/[{}]/g, '$&$&'),
});

function locate({ file, line, span, function: name }: Location, text?: string): Sarif.Location {
  const artifactLocation = path.isAbsolute(file)
    ? { uri: pathToFileURL(file).href }
    : { uri: file.split('/').map(encodeURIComponent).join('/'), uriBaseId: '%SRCROOT%' };
  return {
    physicalLocation: { artifactLocation, region: span ?? { startLine: line } },
    logicalLocations: name ? [{ name, kind: 'function' }] : undefined,
    message: text === undefined ? undefined : message(text),
  };
}

function resultOf(bug: Bug, target: TargetReport): Sarif.Result {
  const lost = bug.unpersisted.map((store) => locate(store, describeLoss(bug, store)));
  const persisted = bug.persisted.map((store) => locate(store, 'this store persists'));
  const crash = locate(bug.witness.crashPoint, 'the crash comes after this');
  const reads = [
    ...(bug.invariant?.dependences ?? []).map(({ source }) => locate(source, bug.invariant?.description)),
    ...(bug.restart?.notes ?? []).map(({ location, message }) => locate(location, message)),
  ];
  const stores = bug.kind === 'atomicity' ? [...persisted, crash, ...lost] : [...lost, ...persisted, crash];
  const calls = primaryStore(bug)
    .callers.toReversed()
    .map((call) => locate(call, call.expression ? `\`${call.expression}\` is called` : 'this call leads to the store'));
  const failure = bug.witness.mismatch.stack
    ?.slice(0, 1)
    .map((frame) => locate(frame, 'after recovery, it fails here'));
  const flow = [...calls, ...stores, ...reads, ...(failure ?? [])];
  return {
    ruleId: bug.kind,
    level: 'error',
    message: message(`${bug.message}: ${describeWitness(bug.witness)}. ${bug.advice}`),
    locations: [locate(primaryStore(bug))],
    relatedLocations: [...lost, ...reads].map((location, id) => ({ id, ...location })),
    codeFlows: [{ threadFlows: [{ locations: flow.map((location) => ({ location })) }] }],
    partialFingerprints: { 'witcherBug/v1': bug.id },
    baselineState: bug.baselineState,
    properties: { target: target.name, symptom: bug.symptom, reproducer: bug.reproducer?.lines },
  };
}

function faultResult(fault: ConcurrencyFault, target: TargetReport): Sarif.Result {
  const places = fault.accesses.map((access) => locate(access, describeThreadAccess(access)));
  const threadFlows = places.map((location) => ({ locations: [{ location }] }));
  return {
    ruleId: 'concurrency',
    level: 'error',
    message: message(`${fault.message}: ${describeFault(fault)}. ${fault.advice}`),
    locations: places.slice(0, 1),
    codeFlows: places.length > 0 ? [{ threadFlows }] : undefined,
    partialFingerprints: { 'witcherBug/v1': fault.id },
    baselineState: fault.baselineState,
    properties: { target: target.name, symptom: fault.symptom },
  };
}

function suppressedResult(bug: SuppressedBug, target: TargetReport): Sarif.Result {
  const { origin, reason, location } = bug.suppression;
  const kind = origin === 'comment' ? 'inSource' : 'external';
  const suppressions: Sarif.Suppression[] = [
    { kind, status: 'accepted', justification: reason, location: locate(location) },
  ];
  return { ...resultOf(bug, target), suppressions };
}

/** Waste and warnings have no ID. Their fingerprint is their function, their text and their rank among its like. */
function lesserResults(target: TargetReport): Sarif.Result[] {
  const isPlaced = (warning: Warning): warning is Required<Warning> =>
    warning.location !== undefined && WARNING_RULES[warning.kind ?? ''] !== undefined;
  const findings = [
    ...target.waste.map((each) => ({
      ...each,
      ruleId: `wasted-${each.kind}`,
      level: 'note' as const,
      message: describeWaste(each),
    })),
    ...target.warnings
      .filter(isPlaced)
      .map((each) => ({ ...each, ruleId: each.kind, level: 'warning' as const, count: undefined })),
  ];
  const ranks = new Map<string, number>();
  return findings.map(({ ruleId, level, message: text, location, count }) => {
    const name = digest(ruleId, location.file, location.function, location.expression);
    ranks.set(name, (ranks.get(name) ?? 0) + 1);
    return {
      ruleId,
      level,
      message: message(text),
      locations: [locate(location)],
      partialFingerprints: { 'witcherSite/v1': `${name}:${ranks.get(name)}` },
      occurrenceCount: count,
      properties: { target: target.name },
    };
  });
}

/** SARIF wants `suppressions` on every result of a run or on none. */
function resultsOf(targets: TargetReport[]): Sarif.Result[] {
  const results = targets.flatMap((target) => [
    ...(target.concurrencyFaults ?? []).map((fault) => faultResult(fault, target)),
    ...target.bugs.map((bug) => resultOf(bug, target)),
    ...(target.suppressed ?? []).map((bug) => suppressedResult(bug, target)),
    ...lesserResults(target),
  ]);
  return results.some(({ suppressions }) => suppressions)
    ? results.map((result) => ({ suppressions: [], ...result }))
    : results;
}

export function formatSarif({ targets }: Report): string {
  const toolExecutionNotifications = targets
    .flatMap(({ warnings }) => warnings)
    .map(({ kind, message: text, location }): Sarif.Notification => ({
      level: isEnding({ kind }) ? 'error' : 'warning',
      message: message(text),
      locations: location && [locate(location)],
    }));
  const executionSuccessful = !targets.some((target) => checkedNothing(target) || isUnfinished(target));
  const log: Sarif.Log = {
    version: '2.1.0',
    $schema: 'https://json.schemastore.org/sarif-2.1.0.json',
    runs: [
      {
        tool: { driver: { name: 'Witcher', version, rules: RULES } },
        columnKind: 'utf16CodeUnits',
        invocations: [{ executionSuccessful, toolExecutionNotifications }],
        results: resultsOf(targets),
      },
    ],
  };
  return `${JSON.stringify(log, undefined, 2)}\n`;
}
