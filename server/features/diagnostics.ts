// Publishes the squiggles of all folders: bugs, lesser findings, warnings, and what made a check fail.
import { DiagnosticSeverity, DiagnosticTag, type Diagnostic } from 'vscode-languageserver';
import {
  allBugs,
  CONFIG_FILE,
  count,
  describeFault,
  describeThreadAccess,
  describeUnreached,
  describeWaste,
  warningsAmong,
} from '../../engine/index';
import { describeFailure } from '../failures';
import type { Folder } from '../folder';
import type { Location, Place, Settings, Warning } from '../protocol';
import type { CheckedTarget, Results } from '../results';
import type { PlacedFailure } from '../target-states';
import type { Revision } from '../text/revision';
import { BENIGN_VIOLATION, bugPage, findingsPage, nameOf } from '../wording';
import type { Workspace } from '../workspace';
import { bugNotes, invariantNotes, storesOf, type Note } from './bug-notes';

const STALE = 'Stale: the code has changed since this check.';
const CONFIG_START: Place = { file: CONFIG_FILE, line: 1, column: 1 };

const SEVERITIES: Record<Settings['benignViolations'], DiagnosticSeverity | undefined> = {
  off: undefined,
  hint: DiagnosticSeverity.Hint,
  information: DiagnosticSeverity.Information,
  warning: DiagnosticSeverity.Warning,
};

/** A diagnostic whose places are still those of the check. */
interface Draft extends Pick<Diagnostic, 'severity' | 'code' | 'codeDescription' | 'data' | 'tags'> {
  revision: Revision;
  place: Place | Location;
  message: string;
  notes?: Note[];
}

function bugDrafts({ results }: Folder): Draft[] {
  return results.findings().flatMap(({ target, bug, revision }) =>
    storesOf(bug).map(({ store, message }) => ({
      revision,
      place: store,
      message,
      notes: bugNotes(bug, store),
      severity: DiagnosticSeverity.Error,
      code: bug.kind,
      codeDescription: { href: bugPage(bug.kind) },
      data: { target, bug: bug.id },
    })),
  );
}

function faultDrafts({ report, revision }: CheckedTarget): Draft[] {
  return (report.concurrencyFaults ?? []).map((fault) => ({
    revision,
    place: fault.accesses.at(0) ?? CONFIG_START,
    message: `${fault.message}\n${describeFault(fault)}`,
    notes: fault.accesses.map((at) => ({ at, message: describeThreadAccess(at) })),
    severity: DiagnosticSeverity.Error,
    code: 'concurrency',
    codeDescription: { href: bugPage('concurrency') },
  }));
}

function benignDrafts({ report, details, revision }: CheckedTarget, severity: DiagnosticSeverity): Draft[] {
  const unsafe = allBugs(report)
    .flatMap(storesOf)
    .map(({ store }) => store);
  return details.accesses.flatMap(({ location, benignViolation }) => {
    if (!benignViolation || unsafe.some(({ file, line }) => file === location.file && line === location.line))
      return [];
    const { invariant, images } = benignViolation;
    const message =
      `${nameOf(location, 'This store')} can violate an invariant, but ${count(images, 'crash image')} of that ` +
      `recovered correctly: ${invariant.description} (${invariant.rule})`;
    const code = { code: BENIGN_VIOLATION, codeDescription: { href: bugPage(BENIGN_VIOLATION) } };
    return [{ revision, place: location, message, notes: invariantNotes(invariant), severity, ...code }];
  });
}

function codeOf(section: Parameters<typeof findingsPage>[0]): Pick<Draft, 'code' | 'codeDescription'> {
  return { code: section, codeDescription: { href: findingsPage(section) } };
}

function codeOfWarning({ kind }: Warning): Pick<Draft, 'code' | 'codeDescription'> {
  if (kind === 'untraced-assembly' || kind === 'untraced-call') return codeOf('untraced-code');
  return kind === 'bad-suppression' || kind === 'unused-suppression' ? codeOf('suppressions') : {};
}

function warningDrafts({ report, revision }: CheckedTarget, targets: CheckedTarget[]): Draft[] {
  const reports = targets.map((target) => target.report);
  return warningsAmong(report, reports).flatMap((warning) => {
    const { location: place, message } = warning;
    return place ? [{ revision, place, message, severity: DiagnosticSeverity.Warning, ...codeOfWarning(warning) }] : [];
  });
}

function suppressedDrafts({ report, revision }: CheckedTarget): Draft[] {
  return (report.suppressed ?? []).map(({ suppression, ...bug }) => ({
    revision,
    place: storesOf(bug)[0].store,
    message: `Suppressed: ${bug.message}\n${suppression.reason}`,
    notes: [{ at: suppression.location, message: 'suppressed here' }],
    severity: DiagnosticSeverity.Hint,
    ...codeOf('suppressions'),
  }));
}

/** What one target wastes, another with the same source may need. */
function wasteDrafts(
  { report, revision }: CheckedTarget,
  severity: DiagnosticSeverity,
  targets: CheckedTarget[],
): Draft[] {
  const where = targets.length > 1 ? `in ${report.name}, ` : '';
  return report.waste.map((waste) => ({
    revision,
    place: waste.location,
    message: where + describeWaste(waste),
    severity,
    ...codeOf('waste'),
  }));
}

function unreachedDrafts(target: CheckedTarget, severity: DiagnosticSeverity, results: Results): Draft[] {
  const { revision } = target;
  return results.unreachedIn(target).map((store) => ({
    revision,
    place: store.location,
    message: describeUnreached(store),
    severity,
    // Editors fade the text, and draw nothing else for a hint.
    tags: [DiagnosticTag.Unnecessary],
    ...codeOf('coverage'),
  }));
}

/** A failure with no place of its own, such as a link error, goes on witcher.json. */
function failureDrafts({ failure, revision }: PlacedFailure, naming = (message: string) => message): Draft[] {
  const places =
    failure.places.length > 0 ? failure.places : [{ place: CONFIG_START, message: describeFailure(failure) }];
  return places.map(({ place, message }) => ({
    place,
    message: naming(message),
    revision,
    severity: DiagnosticSeverity.Error,
    code: failure.code,
  }));
}

function draftsOf(folder: Folder): Draft[] {
  const { results, settings, states } = folder;
  const { targets } = results;
  const shownAs = (
    setting: Settings['benignViolations'],
    drafts: (target: CheckedTarget, severity: DiagnosticSeverity) => Draft[],
  ): Draft[] => {
    const severity = SEVERITIES[setting];
    return severity ? targets.flatMap((target) => drafts(target, severity)) : [];
  };
  return [
    ...(folder.failure ? failureDrafts(folder.failure) : []),
    ...states.failures().flatMap((each) => failureDrafts(each, (message) => states.naming(each.target, message))),
    ...bugDrafts(folder),
    ...targets.flatMap(faultDrafts),
    ...targets.flatMap((target) => warningDrafts(target, targets)),
    ...targets.flatMap(suppressedDrafts),
    ...shownAs(settings.benignViolations, benignDrafts),
    ...shownAs(settings.waste, (target, severity) => wasteDrafts(target, severity, targets)),
    ...shownAs(settings.unreachedStores, (target, severity) => unreachedDrafts(target, severity, results)),
  ];
}

function diagnosticsByUri(drafts: Draft[]): Map<string, Diagnostic[]> {
  const stale = new Set([...new Set(drafts.map(({ revision }) => revision))].filter((revision) => revision.stale));
  const byUri = new Map<string, Diagnostic[]>();
  for (const { revision, place, message, notes, ...rest } of drafts) {
    const { uri, range, deleted } = revision.locate(place);
    // A failure can point past the last line, at a missing brace; a result on a deleted line has nothing to mark.
    if (deleted && 'function' in place) continue;
    const diagnostics = byUri.get(uri) ?? [];
    byUri.set(uri, diagnostics);
    diagnostics.push({
      ...rest,
      source: 'witcher',
      range,
      message: stale.has(revision) ? `${message}\n${STALE}` : message,
      relatedInformation: notes?.map((note) => ({ location: revision.editorLocation(note.at), message: note.message })),
    });
  }
  return byUri;
}

export function registerDiagnostics(workspace: Workspace): void {
  let published = new Map<string, Diagnostic[]>();
  workspace.onChange(() => {
    const current = diagnosticsByUri(workspace.folders.flatMap(draftsOf));
    for (const uri of new Set([...published.keys(), ...current.keys()])) {
      const diagnostics = current.get(uri) ?? [];
      if (JSON.stringify(diagnostics) === JSON.stringify(published.get(uri))) continue;
      void workspace.connection.sendDiagnostics({ uri, diagnostics });
    }
    published = current;
  });
}
