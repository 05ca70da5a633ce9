// Decides what "Replay crash here" means on a line of the editor.
import { allBugs } from '../../engine/index';
import { failed } from '../failures';
import type { Location, Outcome, ReplayRequest, TargetRef } from '../protocol';
import { fileOf } from '../text/files';
import type { Workspace } from '../workspace';

/** The bug on that line if there is one, or else a crash just after the line, in a target that reached it. */
export function replayAtLine(
  workspace: Workspace,
  { uri, line: editorLine }: { uri: string; line: number },
): Outcome<TargetRef & { request: ReplayRequest }> {
  const file = fileOf(uri) ?? '';
  const targets = workspace.folders.flatMap((folder) =>
    folder.results.targets.map((target) => ({ folder, ...target })),
  );
  const users = targets.filter(({ revision }) => revision.includes(file));
  if (users.length === 0) {
    return targets.length === 0
      ? failed('not-checked', 'no check has finished yet', 'Run a check first.')
      : failed('not-reached', 'no checked target uses this file', 'Add it to the sources in witcher.json, and check.');
  }

  const candidates = users.flatMap(({ folder, report, details, revision }) => {
    const original = revision.editsOf(file).originalLine(editorLine);
    if (original === undefined) return [];
    const covers = ({ file: name, line, span }: Location): boolean =>
      revision.pathOf(name) === file && line <= original && original <= (span?.endLine ?? line);
    const bug = allBugs(report).find(({ persisted, unpersisted }) => [...persisted, ...unpersisted].some(covers));
    const access = details.accesses.find(({ kind, location }) => kind !== 'load' && covers(location));
    const name = Object.keys(details.inputs).find((input) => revision.pathOf(input) === file) ?? file;
    const request = bug ? { bug: bug.id } : { file: name, line: access?.location.line ?? original };
    return [{ rank: bug ? 2 : access ? 1 : 0, value: { folder: folder.uri, target: report.name, request } }];
  });
  const best = candidates.toSorted((a, b) => b.rank - a.rank).at(0);
  return best
    ? { ok: true, value: best.value }
    : failed('not-reached', 'this line is newer than the last check', 'Check again.');
}
