// Runs inside the extension host, on a copy of the hash-table example, through VS Code's own API.
import * as assert from 'node:assert/strict';
import * as vscode from 'vscode';

const ORDERING_STORE = 'bucket->valid[slot] = 1';

export function defineTests(test: (title: string, body: () => Promise<void>) => void): void {
  const folder = vscode.workspace.workspaceFolders![0].uri;
  const source = vscode.Uri.joinPath(folder, 'src/table.c');

  test('a check puts an error on exactly the store that can persist too early', async () => {
    const { document } = await vscode.window.showTextDocument(source);
    await vscode.commands.executeCommand('witcher.check');
    const range = rangeOf(document, ORDERING_STORE);
    const error = await diagnostic(source, (found) => found.range.isEqual(range) && /can persist/.test(found.message));

    assert.equal(error.severity, vscode.DiagnosticSeverity.Error);
    assert.equal(typeof error.code === 'object' ? error.code.value : error.code, 'ordering');
    assert.match(error.message, /bucket->valid\[slot\].*entry->(key|value)/);
    const related = error.relatedInformation?.map(({ location }) => document.getText(location.range)) ?? [];
    assert.ok(
      related.some((text) => /^entry->(key = key|value = value)$/.test(text)),
      related.join('\n'),
    );
  });

  test('the lens on that store opens the replay panel', async () => {
    const { line } = rangeOf(await vscode.workspace.openTextDocument(source), ORDERING_STORE).start;
    const lenses = await vscode.commands.executeCommand<vscode.CodeLens[]>(
      'vscode.executeCodeLensProvider',
      source,
      99,
    );
    const command = lenses.find(({ range }) => range.start.line === line)?.command;
    assert.match(command?.title ?? '', /Replay crash here/);

    await vscode.commands.executeCommand(command!.command, ...(command!.arguments ?? []));
    const tabs = (): vscode.Tab[] => vscode.window.tabGroups.all.flatMap((group) => group.tabs);
    const tab = await when(vscode.window.tabGroups.onDidChangeTabs, () =>
      tabs().find(({ label }) => label.startsWith('Replay:')),
    );
    assert.match(tab.label, /^Replay: insert \d+ \d+$/);
  });

  test('witcher.json may hold comments, and is held against its schema as it is typed', async () => {
    const config = vscode.Uri.joinPath(folder, 'witcher.json');
    const editor = await vscode.window.showTextDocument(config);
    assert.equal(editor.document.languageId, 'jsonc');

    await editor.edit((edit) => edit.replace(rangeOf(editor.document, '"compileFlags"'), '"compilerFlags"'));
    const complaint = await diagnostic(config, ({ message }) => message.includes('compilerFlags'));
    assert.equal(editor.document.getText(complaint.range), '"compilerFlags"');
    assert.equal(vscode.languages.getDiagnostics(config).length, 1);
    await vscode.commands.executeCommand('workbench.action.revertAndCloseActiveEditor');
  });

  test('every command in the manifest is registered, and no other', async () => {
    const manifest = vscode.extensions.getExtension('witcher.witcher-nvm')!.packageJSON as {
      contributes: { commands: { command: string }[] };
    };
    const forLensesAndActions = ['witcher.findFix', 'witcher.moveCursor', 'witcher.replay', 'witcher.showBugs'];
    const registered = (await vscode.commands.getCommands()).filter((name) => /^witcher\.\w+$/.test(name));
    const declared = manifest.contributes.commands.map(({ command }) => command);
    assert.deepEqual(registered.sort(), [...declared, ...forLensesAndActions].sort());
  });
}

function rangeOf(document: vscode.TextDocument, text: string): vscode.Range {
  const offset = document.getText().indexOf(text);
  assert.notEqual(offset, -1, `${document.fileName} has no "${text}"`);
  return new vscode.Range(document.positionAt(offset), document.positionAt(offset + text.length));
}

function diagnostic(uri: vscode.Uri, test: (found: vscode.Diagnostic) => boolean): Promise<vscode.Diagnostic> {
  return when(vscode.languages.onDidChangeDiagnostics, () => vscode.languages.getDiagnostics(uri).find(test));
}

/** Resolves once `find` finds something, now or after an event. */
function when<T>(event: vscode.Event<unknown>, find: () => T | undefined): Promise<T> {
  return new Promise((resolve) => {
    const look = (): void => {
      const found = find();
      if (found === undefined) return;
      subscription.dispose();
      resolve(found);
    };
    const subscription = event(look);
    look();
  });
}
