// "Replay crash here" on each unsafe store, and a summary on each checked function.
import { CodeLensRefreshRequest, type CodeLens } from 'vscode-languageserver';
import { count, isUnfinished } from '../../engine/index';
import type { Folder } from '../folder';
import { Commands, type ReplayParams, type ShowBugsParams } from '../protocol';
import { fileOf } from '../text/files';
import type { Workspace } from '../workspace';

function replayLenses(folder: Folder, file: string): CodeLens[] {
  const stores = folder.results.findings().flatMap(({ target, bug, revision }) => {
    const places = [...bug.persisted, ...bug.unpersisted]
      .filter((store) => revision.pathOf(store.file) === file)
      .map((store) => revision.locate(store))
      .filter(({ deleted }) => !deleted);
    const byLine = new Map(places.map(({ range }) => [range.start.line, range]));
    return [...byLine.values()].map((range) => ({ target, bug, range }));
  });
  return stores.map(({ target, bug, range }) => {
    const shared = stores.filter((other) => other.range.start.line === range.start.line).length > 1;
    const where = folder.results.targets.length > 1 ? ` in ${target}` : '';
    const action = `Replay ${bug.restart ? 'restart' : 'crash'} here`;
    const title = shared ? `${action} (${bug.kind}${where})` : action;
    const params: ReplayParams = { folder: folder.uri, target, request: { bug: bug.id } };
    return { range, command: { title, command: Commands.replay, arguments: [params] } };
  });
}

function summaryLenses(folder: Folder, file: string): CodeLens[] {
  return folder.results.targets.flatMap(({ report, details, revision }) => {
    const functions = details.functions.filter(({ location }) => revision.pathOf(location.file) === file);
    const label = folder.results.targets.length > 1 ? `Witcher (${report.name})` : 'Witcher';
    const staleness = functions.length > 0 && revision.stale ? ' (stale)' : '';
    return functions.flatMap(({ location, stores, images, bugIds: all }) => {
      const { range, deleted } = revision.locate(location);
      const bugIds = all.filter((id) => !report.suppressed?.some((bug) => bug.id === id));
      const counts = [
        bugIds.length > 0 && count(bugIds.length, 'bug'),
        all.length > bugIds.length && count(all.length - bugIds.length, 'suppressed bug'),
      ];
      const verdict =
        counts.filter(Boolean).join(', ') || (isUnfinished(report) ? 'no bug found so far' : 'no bug found');
      const title = `${label}: ${verdict}, ${count(stores, 'NVM store')}, ${count(images, 'crash image')}${staleness}`;
      const params: ShowBugsParams = { folder: folder.uri, target: report.name, bugIds };
      return deleted ? [] : [{ range, command: { title, command: Commands.showBugs, arguments: [params] } }];
    });
  });
}

export function registerLenses(workspace: Workspace): void {
  const { connection } = workspace;
  const shown = (): Folder[] => workspace.folders.filter((folder) => folder.settings.codeLens);

  connection.onCodeLens(async ({ textDocument }) => {
    await workspace.ready;
    const file = fileOf(textDocument.uri);
    return file ? shown().flatMap((folder) => [...summaryLenses(folder, file), ...replayLenses(folder, file)]) : [];
  });

  // Editors ask again by themselves after an edit. A refresh for anything less than new results makes lenses jump.
  let lastShown: unknown[] = [];
  workspace.onChange(() => {
    const current = shown().flatMap(({ results }) => [
      ...results.targets.flatMap((target) => [target, target.revision.stale]),
      ...results.findings().map(({ bug }) => bug),
    ]);
    const same = current.length === lastShown.length && current.every((item, i) => item === lastShown[i]);
    lastShown = current;
    if (same || !workspace.capabilities.workspace?.codeLens?.refreshSupport) return;
    connection.sendRequest(CodeLensRefreshRequest.type).catch((error) => connection.console.warn(String(error)));
  });
}
