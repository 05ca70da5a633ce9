// Starts a quick check of each folder that a saved file bears on.
import { fileOf } from '../text/files';
import type { Workspace } from '../workspace';
import type { Checks } from './checks';

export function registerCheckOnSave(workspace: Workspace, checks: Checks): void {
  async function onSave(file: string): Promise<void> {
    await workspace.ready;
    for (const folder of workspace.folders) {
      // The file may be witcher.json itself, or a new source that one of its patterns matches.
      folder.reload();
      if (folder.hasConfig && folder.settings.checkOnSave && folder.captureInputs().includes(file)) {
        checks.onSave(folder, file);
      }
    }
    workspace.changed();
  }

  workspace.files.documents.onDidSave(({ document }) => {
    const file = fileOf(document.uri);
    if (file) void onSave(file);
  });
}
