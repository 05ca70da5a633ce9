// Offers to suppress a bug, by a comment or in witcher.json. Neither takes effect until the user has written a reason.
import { applyEdits, findNodeAtLocation, modify, parseTree, type ParseError } from 'jsonc-parser';
import { CodeActionKind, Range, type CodeAction, type WorkspaceEdit } from 'vscode-languageserver';
import { CONFIG_FILE, SUPPRESSION_MARK } from '../../engine/index';
import type { Folder } from '../folder';
import type { Access, Bug } from '../protocol';
import type { Finding } from '../results';
import { fileOf, readIfPresent } from '../text/files';
import type { Workspace } from '../workspace';

/** Stands for the cursor in new text. No source file holds it. */
const CURSOR = '\ue000\uf8ff';

/** Whole lines take the place of lines `start` to `end`. An editor would indent a snippet that began within a line. */
interface LineEdit {
  start: number;
  end: number;
  lines: string[];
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
  if (settings?.type !== 'object' || (findNodeAtLocation(settings, ['suppress'])?.type ?? 'array') !== 'array') return;

  const unit = lines.map(indentationOf).find(Boolean) ?? '  ';
  const formattingOptions = { insertSpaces: !unit.includes('\t'), tabSize: unit.length, eol: '\n' };
  const entry = { bug: bug.id, reason: CURSOR };
  const edits = modify(text, ['targets', target, 'suppress', -1], entry, { formattingOptions });
  const after = applyEdits(text, edits).split('\n');
  const start = lines.findIndex((line, i) => line !== after[i]);
  let kept = 0;
  while (start + kept < lines.length && lines.at(-1 - kept) === after.at(-1 - kept)) kept++;
  return { start, end: lines.length - kept, lines: after.slice(start, after.length - kept) };
}

function workspaceEdit(workspace: Workspace, uri: string, file: string, edit: LineEdit): WorkspaceEdit {
  const current = workspace.files.linesOf(file);
  const eol = readIfPresent(file)?.includes('\r\n') ? '\r\n' : '\n';
  const isLast = edit.end === current.length;
  const range = Range.create(edit.start, 0, edit.end - Number(isLast), isLast ? current[edit.end - 1].length : 0);
  const text = edit.lines.join(eol) + (isLast ? '' : eol);
  const support = workspace.capabilities.workspace?.workspaceEdit;
  if (!support?.snippetEditSupport) return { changes: { [uri]: [{ range, newText: text.replace(CURSOR, '') }] } };
  const snippet = { kind: 'snippet', value: text.replace(/[\\$}]/g, '\\$&').replace(CURSOR, '$$0') } as const;
  const version = workspace.files.documents.get(uri)?.version ?? null;
  return { documentChanges: [{ textDocument: { uri, version }, edits: [{ range, snippet }] }] };
}

function actionsFor(workspace: Workspace, folder: Folder, file: string, { start, end }: Range): CodeAction[] {
  const stores = folder.results.findings().flatMap((finding) =>
    storesOf(finding.bug)
      .filter((store) => finding.revision.pathOf(store.file) === file)
      .map((store) => ({ finding, ...finding.revision.locate(store) }))
      .filter(({ deleted, range }) => !deleted && range.start.line <= end.line && start.line <= range.end.line),
  );
  const isFirstOfItsBug = (store: (typeof stores)[number]): boolean =>
    store === stores.find(({ finding }) => finding === store.finding);

  return stores.filter(isFirstOfItsBug).flatMap(({ finding, uri, range }) => {
    const { bug, target, revision } = finding;
    const others = stores.map((store) => store.finding.bug).filter(({ id }) => id !== bug.id);
    // The kind reads better, and outlives an edit of the line, but must not take a second bug with it.
    const selector = others.some(({ kind }) => kind === bug.kind) ? bug.id : bug.kind;
    const subject = selector === bug.id ? `${bug.kind} bug ${bug.id}` : `this ${bug.kind} bug`;
    const action = (title: string, edit: WorkspaceEdit): CodeAction => ({ title, kind: CodeActionKind.QuickFix, edit });

    const comment = commentEdit(workspace.files.linesOf(file), range.start.line, selector);
    const config = revision.pathOf(CONFIG_FILE);
    const configUri = revision.locate({ file: CONFIG_FILE, line: 1, column: 1 }).uri;
    const entry = configEdit(workspace.files.linesOf(config), finding);
    const where = folder.results.targets.length > 1 ? `${CONFIG_FILE}, for ${target}` : CONFIG_FILE;
    return [
      action(`Suppress ${subject} with a comment`, workspaceEdit(workspace, uri, file, comment)),
      ...(entry ? [action(`Suppress ${subject} in ${where}`, workspaceEdit(workspace, configUri, config, entry))] : []),
    ];
  });
}

export function registerCodeActions(workspace: Workspace): void {
  workspace.connection.onCodeAction(async ({ textDocument, range, context }) => {
    await workspace.ready;
    const file = fileOf(textDocument.uri);
    if (!file || context.only?.every((kind) => kind !== CodeActionKind.QuickFix && kind !== '')) return [];
    const actions = workspace.folders.flatMap((folder) => actionsFor(workspace, folder, file, range));
    // One comment serves every target that has the bug.
    return [...new Map(actions.map((action) => [action.title, action])).values()];
  });
}
