// Publishes the squiggles of all folders: bugs, benign violations, warnings, and what made a check fail.
import { DiagnosticSeverity, type Diagnostic } from 'vscode-languageserver';
import { count, CONFIG_FILE } from '../../engine/index';
import { describeFailure } from '../failures';
import type { Folder, PlacedFailure } from '../folder';
import type { Location, Place, Settings } from '../protocol';
import type { CheckedTarget } from '../results';
import type { Revision } from '../text/revision';
import { BENIGN_VIOLATION, bugPage, nameOf } from '../wording';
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
interface Draft extends Pick<Diagnostic, 'severity' | 'code' | 'codeDescription' | 'data'> {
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

function benignDrafts({ report, details, revision }: CheckedTarget, severity: DiagnosticSeverity): Draft[] {
  const unsafe = report.bugs.flatMap(storesOf).map(({ store }) => store);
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

function warningDrafts({ report, revision }: CheckedTarget): Draft[] {
  return report.warnings.flatMap(({ location, message }) =>
    location ? [{ revision, place: location, message, severity: DiagnosticSeverity.Warning }] : [],
  );
}

/** A failure with no place of its own, such as a link error, goes on witcher.json. */
function failureDrafts({ failure, revision }: PlacedFailure): Draft[] {
  const places =
    failure.places.length > 0 ? failure.places : [{ place: CONFIG_START, message: describeFailure(failure) }];
  return places.map((placed) => ({ ...placed, revision, severity: DiagnosticSeverity.Error, code: failure.code }));
}

function draftsOf(folder: Folder): Draft[] {
  const severity = SEVERITIES[folder.settings.benignViolations];
  return [
    ...(folder.failure ? failureDrafts(folder.failure) : []),
    ...bugDrafts(folder),
    ...folder.results.targets.flatMap(warningDrafts),
    ...folder.results.targets.flatMap((target) => (severity ? benignDrafts(target, severity) : [])),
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
