// A report as SARIF 2.1.0, for code-scanning services.
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import type * as Sarif from 'sarif';
import { version } from '../../package.json';
import type { Location } from '../support/location';
import { primaryStore } from './merge-bugs';
import { checkedNothing } from './merge-shards';
import { describeLoss, describeWitness } from './text';
import type { Bug, BugKind, Report, TargetReport } from './types';

const RULES: Record<BugKind, string> = {
  ordering: 'A store can persist before one that it relies on.',
  atomicity: 'A crash between stores leaves a state that recovery does not mend.',
  durability: 'A store can be lost after its operation has returned.',
};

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
    logicalLocations: [{ name, kind: 'function' }],
    message: text === undefined ? undefined : message(text),
  };
}

function resultOf(bug: Bug, target: TargetReport): Sarif.Result {
  const lost = bug.unpersisted.map((store) => locate(store, describeLoss(bug, store)));
  const persisted = bug.persisted.map((store) => locate(store, 'this store persists'));
  const crash = locate(bug.witness.crashPoint, 'the crash comes after this');
  const reads = bug.invariant?.dependences.map(({ source }) => locate(source, bug.invariant?.description)) ?? [];
  const flow = bug.kind === 'atomicity' ? [...persisted, crash, ...lost] : [...lost, ...persisted, crash];
  return {
    ruleId: bug.kind,
    level: 'error',
    message: message(`${bug.message}: ${describeWitness(bug.witness)}. ${bug.advice}`),
    locations: [locate(primaryStore(bug))],
    relatedLocations: [...lost, ...reads].map((location, id) => ({ id, ...location })),
    codeFlows: [{ threadFlows: [{ locations: flow.map((location) => ({ location })) }] }],
    partialFingerprints: { 'witcherBug/v1': bug.id },
    properties: { target: target.name, symptom: bug.symptom },
  };
}

export function formatSarif({ targets }: Report): string {
  const rules = Object.entries(RULES).map(([id, text]) => ({ id, shortDescription: { text } }));
  const toolExecutionNotifications = targets
    .flatMap(({ warnings }) => warnings)
    .map(({ message: text, location }): Sarif.Notification => ({
      level: 'warning',
      message: message(text),
      locations: location && [locate(location)],
    }));
  const log: Sarif.Log = {
    version: '2.1.0',
    $schema: 'https://json.schemastore.org/sarif-2.1.0.json',
    runs: [
      {
        tool: { driver: { name: 'Witcher', version, rules } },
        columnKind: 'utf16CodeUnits',
        invocations: [{ executionSuccessful: !targets.some(checkedNothing), toolExecutionNotifications }],
        results: targets.flatMap((target) => target.bugs.map((bug) => resultOf(bug, target))),
      },
    ],
  };
  return `${JSON.stringify(log, undefined, 2)}\n`;
}
