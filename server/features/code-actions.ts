// A bug's code actions: its tested fix, and two ways to suppress it. Neither of those counts until it has a reason.
import { findNodeAtLocation, parseTree, type ParseError } from 'jsonc-parser';
import { CodeActionKind, Range, type CodeAction } from 'vscode-languageserver';
import * as z from 'zod';
import { CONFIG_FILE, SUPPRESSION_MARK } from '../../engine/index';
import type { Folder } from '../folder';
import type { Access, Bug } from '../protocol';
import type { Finding } from '../results';
import { fileOf, readIfPresent } from '../text/files';
import { appendItem } from '../text/json-append';
import type { Workspace } from '../workspace';
import type { QuickFixes } from './quick-fixes';

/** The server's own command, in every editor. It follows an edit. */
export const MOVE_CURSOR = 'witcher.moveCursor';
export const CURSOR_ARGUMENT = z.object({
  uri: z.string().startsWith('file:'),
  line: z.int().min(0),
  character: z.int().min(0),
});

/** Stands for the cursor in new text. No source file holds it. */
const CURSOR = '\ue000\uf8ff';

/** Whole lines take the place of lines `start` to `end`. */
interface LineEdit {
  start: number;
  end: number;
  lines: string[];
}

interface ShownStore {
  finding: Finding;
  uri: string;
  range: Range;
}

const storesOf = (bug: Bug): Access[] => [...bug.persisted, ...bug.unpersisted];
const indentationOf = (line = ''): string => /^\s*/.exec(line)?.[0] ?? '';

function commentEdit(lines: string[], line: number, selector: string): LineEdit {
  const comment = `${indentationOf(lines[line])}// ${SUPPRESSION_MARK} ${selector}: ${CURSOR}`;
  return { start: line, end: line, lines: [comment] };
}

function configEdit(lines: string[], { target, bug }: Finding): LineEdit | undefined {
  const text = lines.join('\n');
  const errors: ParseError[] = [];
  const root = parseTree(text, errors, { allowTrailingComma: true });
  const settings = root && errors.length === 0 ? findNodeAtLocation(root, ['targets', target]) : undefined;
  if (settings?.type !== 'object') return;
  const list = findNodeAtLocation(settings, ['suppress']);
  if (list && list.type !== 'array') return;

  const entry = `{ "bug": ${JSON.stringify(bug.id)}, "reason": "${CURSOR}" }`;
  const after = appendItem(text, list ?? settings, list ? entry : `"suppress": [${entry}]`).split('\n');
  const start = lines.findIndex((line, i) => line !== after[i]);
  let kept = 0;
  while (start + kept < lines.length && lines.at(-1 - kept) === after.at(-1 - kept)) kept++;
  return { start, end: lines.length - kept, lines: after.slice(start, after.length - kept) };
}

function actionFor(workspace: Workspace, title: string, uri: string, file: string, edit: LineEdit): CodeAction {
  const current = workspace.files.linesOf(file);
  const eol = readIfPresent(file)?.includes('\r\n') ? '\r\n' : '\n';
  const isLast = edit.end === current.length;
  const range = Range.create(edit.start, 0, edit.end - Number(isLast), isLast ? current[edit.end - 1].length : 0);
  const newText = edit.lines.join(eol).replace(CURSOR, '') + (isLast ? '' : eol);
  const line = edit.lines.findIndex((text) => text.includes(CURSOR));
  const cursor = { uri, line: edit.start + line, character: edit.lines[line].indexOf(CURSOR) };
  const command = { title: 'Write the reason', command: MOVE_CURSOR, arguments: [cursor] };
  const canMove = workspace.capabilities.window?.showDocument?.support;
  return {
    title,
    kind: CodeActionKind.QuickFix,
    edit: { changes: { [uri]: [{ range, newText }] } },
    command: canMove ? command : undefined,
  };
}

/** An edit alone neither moves the cursor nor brings another file forward. */
export async function moveCursor(
  { connection }: Workspace,
  { uri, ...at }: z.infer<typeof CURSOR_ARGUMENT>,
): Promise<null> {
  await connection.window.showDocument({ uri, takeFocus: true, selection: { start: at, end: at } });
  return null;
}

/** One store for each bug that has any on these lines. */
function storesAt(folder: Folder, file: string, { start, end }: Range): ShownStore[] {
  const stores = folder.results.findings().flatMap((finding) =>
    storesOf(finding.bug)
      .filter((store) => finding.revision.pathOf(store.file) === file)
      .map((store) => ({ finding, ...finding.revision.locate(store) }))
      .filter(({ deleted, range }) => !deleted && range.start.line <= end.line && start.line <= range.end.line),
  );
  return stores.filter((store) => store === stores.find(({ finding }) => finding === store.finding));
}

function suppressionsFor(workspace: Workspace, folder: Folder, file: string, stores: ShownStore[]): CodeAction[] {
  return stores.flatMap(({ finding, uri, range }) => {
    const { bug, target, revision } = finding;
    const others = stores.map((store) => store.finding.bug).filter(({ id }) => id !== bug.id);
    // The kind reads better, and outlives an edit of the line, but must not take a second bug with it.
    const selector = others.some(({ kind }) => kind === bug.kind) ? bug.id : bug.kind;
    const subject = selector === bug.id ? `${bug.kind} bug ${bug.id}` : `this ${bug.kind} bug`;

    const comment = commentEdit(workspace.files.linesOf(file), range.start.line, selector);
    const config = revision.pathOf(CONFIG_FILE);
    const configUri = revision.locate({ file: CONFIG_FILE, line: 1, column: 1 }).uri;
    const entry = configEdit(workspace.files.linesOf(config), finding);
    const where = folder.results.targets.length > 1 ? `${CONFIG_FILE}, for ${target}` : CONFIG_FILE;
    return [
      actionFor(workspace, `Suppress ${subject} with a comment`, uri, file, comment),
      ...(entry ? [actionFor(workspace, `Suppress ${subject} in ${where}`, configUri, config, entry)] : []),
    ];
  });
}

export function registerCodeActions(workspace: Workspace, fixes: QuickFixes): void {
  workspace.connection.onCodeAction(async ({ textDocument, range, context }) => {
    await workspace.ready;
    const file = fileOf(textDocument.uri);
    if (!file || context.only?.every((kind) => kind !== CodeActionKind.QuickFix && kind !== '')) return [];
    const actions: CodeAction[] = [];
    for (const folder of workspace.folders) {
      const findings = storesAt(folder, file, range).map(({ finding }) => finding);
      const tested = await fixes.actionsFor(folder, findings, context);
      // The text may have changed during that wait. Editors put a preferred fix first.
      actions.push(...suppressionsFor(workspace, folder, file, storesAt(folder, file, range)), ...tested);
    }
    // One comment serves every target that has the bug.
    return [...new Map(actions.map((action) => [action.title, action])).values()];
  });
}
