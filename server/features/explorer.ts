// What a client's own views need: the state of each folder, pages of crash images, and current locations.
import { describeSearch, listImages } from '../../engine/index';
import { attempt } from '../failures';
import type { Folder } from '../folder';
import {
  ImagesRequest,
  LocateRequest,
  RefreshRequest,
  StateNotification,
  type FolderState,
  type TargetResults,
} from '../protocol';
import { bugPage } from '../wording';
import type { Workspace } from '../workspace';

function targetsOf({ results, states }: Folder): TargetResults[] {
  const findings = results.findings();
  return states.names.map((name) => {
    const status = states.statusOf(name);
    const bugs = findings
      .filter(({ target }) => target === name)
      .map((finding) => {
        const { bug, revision } = finding;
        return { bug, stale: revision.stale, provisional: results.isStreamed(finding), page: bugPage(bug.kind) };
      });
    const checked = results.target(name);
    if (!checked) return { name, status, bugs, stale: false };
    const { bugs: _, ...summary } = checked.report;
    return { name, status, bugs, summary, searchText: describeSearch(checked.report), stale: checked.revision.stale };
  });
}

function stateOf(folder: Folder): FolderState {
  const { uri, name, directory, status } = folder;
  return { folder: uri, name, directory, status, targets: targetsOf(folder) };
}

export function registerExplorer(workspace: Workspace): void {
  const { connection } = workspace;
  let lastSent = '';
  workspace.onChange(() => {
    const folders = workspace.folders.map(stateOf);
    const text = JSON.stringify(folders);
    if (text !== lastSent) void connection.sendNotification(StateNotification, { folders });
    lastSent = text;
  });

  connection.onRequest(RefreshRequest, async () => {
    await workspace.refresh();
    workspace.announce();
    return workspace.folders.map(stateOf);
  });

  connection.onRequest(ImagesRequest, ({ folder, target, cluster, offset, limit }) => {
    const { directory } = workspace.requireFolder(folder);
    return attempt(() => listImages(directory, target, cluster, offset, limit));
  });

  connection.onRequest(LocateRequest, async ({ folder: uri, location }) => {
    await workspace.ready;
    const folder = workspace.requireFolder(uri);
    // A streamed bug refers to newer text than the saved results do.
    const wanted = JSON.stringify(location);
    const owner =
      folder.results.findings().find(({ bug }) => JSON.stringify(bug).includes(wanted)) ??
      folder.results.targets.find(({ revision }) => revision.includes(revision.pathOf(location.file)));
    return (owner?.revision ?? folder.captureInputs()).editorLocation(location);
  });
}
