// The highlight that follows the replay's selected step in the editor, as a debugger's follows its frame.
import * as vscode from 'vscode';
import type { Location } from '../../server/protocol';
import type { Connection } from '../connection';
import { openSource } from '../source';

export class StepHighlight implements vscode.Disposable {
  private readonly style = vscode.window.createTextEditorDecorationType({
    isWholeLine: true,
    backgroundColor: new vscode.ThemeColor('editor.stackFrameHighlightBackground'),
    outline: '1px dashed',
    outlineColor: new vscode.ThemeColor('witcher.stepBorder'),
    overviewRulerColor: new vscode.ThemeColor('debugIcon.breakpointCurrentStackframeForeground'),
    overviewRulerLane: vscode.OverviewRulerLane.Full,
    after: { color: new vscode.ThemeColor('editor.inlineValuesForeground'), margin: '0 0 0 2em', fontStyle: 'italic' },
  });
  /** Counts moves, so that a slow one cannot overtake the next while an arrow key is held. */
  private moves = 0;

  constructor(private readonly connection: Connection) {}

  async move(folder: string, location: Location, note: string): Promise<void> {
    const move = ++this.moves;
    const found = await this.connection.locate(folder, location);
    if (move !== this.moves) return;
    const editor = found && (visibleEditor(found.uri) ?? (await openSource(found.uri, { preserveFocus: true })));
    if (move !== this.moves) return;
    this.clear();
    if (!editor) return;
    const { range } = editor.document.lineAt(editor.document.validatePosition(found.range.start));
    editor.setDecorations(this.style, [{ range, renderOptions: { after: { contentText: `◀ ${note}` } } }]);
    editor.revealRange(range.with({ end: range.start }), vscode.TextEditorRevealType.InCenterIfOutsideViewport);
  }

  clear(): void {
    this.moves++;
    for (const editor of vscode.window.visibleTextEditors) editor.setDecorations(this.style, []);
  }

  dispose(): void {
    this.style.dispose();
  }
}

function visibleEditor(uri: vscode.Uri): vscode.TextEditor | undefined {
  return vscode.window.visibleTextEditors.find(({ document }) => document.uri.toString() === uri.toString());
}
