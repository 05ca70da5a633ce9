// Which bugs the user has accepted, and which suppressions no longer serve. Pure, so that merged shards get the same.
import { formatPlace } from '../support/location';
import type { Access, Bug, Report, SuppressedBug, Suppression, TargetReport, Warning } from './types';

/** Starts a comment that suppresses a bug. */
export const SUPPRESSION_MARK = 'witcher-ignore';

function fitsStore({ file, line, function: name }: Suppression, store: Access): boolean {
  const isInFile = file === undefined || store.file === file || store.file.startsWith(file && `${file}/`);
  const isOnLine = line === undefined || (store.line <= line && line <= (store.span?.endLine ?? store.line));
  return isInFile && isOnLine && store.function === (name ?? store.function);
}

export function suppresses(suppression: Suppression, bug: Bug): boolean {
  const { bug: id = bug.id, kind = bug.kind } = suppression;
  const stores = [...bug.persisted, ...bug.unpersisted];
  return id === bug.id && kind === bug.kind && stores.some((store) => fitsStore(suppression, store));
}

/** The bugs of a report, suppressed or not. */
export function allBugs({ bugs, suppressed = [] }: Pick<TargetReport, 'bugs' | 'suppressed'>): Bug[] {
  return [...bugs, ...suppressed.map(({ suppression: _, ...bug }) => bug)];
}

function unusedWarning({ location }: Suppression, { name }: TargetReport): Warning {
  const message = `this suppression matches no bug of "${name}"; remove it, unless another workload or model needs it`;
  return { kind: 'unused-suppression', message, location };
}

/** Sets the suppressed bugs apart. Only a check that looked everywhere can tell that a suppression is unused. */
export function applySuppressions(target: TargetReport): TargetReport {
  const { suppressions } = target;
  if (!suppressions) return target;
  const found = allBugs(target);
  const bugs: Bug[] = [];
  const suppressed: SuppressedBug[] = [];
  for (const bug of found) {
    const suppression = suppressions.find((each) => suppresses(each, bug));
    if (suppression) suppressed.push({ ...bug, suppression });
    else bugs.push(bug);
  }
  const unused = sawEverything(target)
    ? suppressions.filter((each) => !found.some((bug) => suppresses(each, bug)))
    : [];
  const others = target.warnings.filter(({ kind }) => kind !== 'unused-suppression');
  return { ...target, bugs, suppressed, warnings: [...others, ...unused.map((each) => unusedWarning(each, target))] };
}

/** Whether a bug that is not in the report can be taken to be gone. */
export function sawEverything({ complete, mode }: TargetReport): boolean {
  return complete && mode !== 'quick';
}

/** A comment in a source that targets share is unused only if each of them finds it so. */
export function warningsAmong(target: TargetReport, targets: TargetReport[]): Warning[] {
  const mayNeed = (other: TargetReport, place: string): boolean =>
    (other.suppressions ?? []).some(({ location }) => formatPlace(location) === place) &&
    !other.warnings.some(
      ({ kind, location }) => kind === 'unused-suppression' && location && formatPlace(location) === place,
    );
  return target.warnings.filter(
    ({ kind, location }) =>
      kind !== 'unused-suppression' || !location || !targets.some((other) => mayNeed(other, formatPlace(location))),
  );
}

export function settleSharedSuppressions(report: Report): Report {
  const targets = report.targets.map((target) => ({ ...target, warnings: warningsAmong(target, report.targets) }));
  return { ...report, targets };
}
