// Writes a folder's first witcher.json and driver.
import type { CancellationToken } from 'vscode-languageserver';
import { SetUpRequest, type Outcome, type Setup, type SetUpParams } from '../protocol';
import { WorkerProcess } from '../worker/worker-process';
import type { Workspace } from '../workspace';

/** In a worker, since parsing a large project takes seconds. */
export async function setUpFolder(
  workspace: Workspace,
  { folder: uri, store, dryRun }: SetUpParams,
  token: CancellationToken,
): Promise<Outcome<Setup>> {
  const folder = workspace.requireFolder(uri);
  const worker = new WorkerProcess({ log: (text) => workspace.log(folder, text) });
  // Writing is never cut short, so that it cannot leave half of the files.
  const listener = dryRun ? token.onCancellationRequested(() => void worker.dismiss()) : undefined;
  const outcome = await worker.run('setUp', { directory: folder.directory, store, dryRun });
  listener?.dispose();
  await worker.dismiss();
  if (outcome.ok && !dryRun) {
    const { findings, notes } = outcome.value;
    for (const line of [...findings.map(([label, text]) => `Found ${label}: ${text}`), ...notes])
      workspace.log(folder, line);
    await workspace.refresh();
    workspace.announce();
  }
  return outcome;
}

export function registerSetUp(workspace: Workspace): void {
  workspace.connection.onRequest(SetUpRequest, (params, token) => setUpFolder(workspace, params, token));
}
