// Folders and their states, failures on their lines, and editors that have no Witcher client.
import { once } from 'node:events';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import {
  DidChangeWorkspaceFoldersNotification,
  ErrorCodes,
  ExecuteCommandRequest,
  ExitNotification,
  MessageType,
  ShutdownRequest,
} from 'vscode-languageserver-protocol';
import { Commands, RefreshRequest, type Mode } from '../../server/protocol';
import { folderOf, uriOf } from './support/editor';
import { FIXED_TABLE, PUBLISH, TARGET } from './support/hash-table';
import { childrenOf, newEditor, newProject } from './support/lifetime';

describe('the state of a folder', () => {
  test('follows witcher.json as it appears, goes wrong and is corrected', async () => {
    const project = newProject();
    rmSync(project.config);
    const editor = await newEditor([project]);
    expect(editor.status).toEqual({ state: 'no-config' });
    expect(await editor.check()).toMatchObject([{ outcome: { failure: { code: 'no-config' } } }]);

    project.configure({ [TARGET]: { modle: 'x86' } });
    await editor.changedOnDisk(project.config);
    await editor.until(() => editor.status.state === 'failed');
    const [{ range, message, code }] = editor.errors(project.config);
    expect([editor.textAt(project.config, range), code]).toEqual(['"modle"', 'bad-config']);
    expect(message).toContain('"model"');

    project.configure();
    await editor.changedOnDisk(project.config);
    await editor.until(() => editor.status.state === 'not-checked');
    expect(editor.errors(project.config)).toEqual([]);
    expect(childrenOf(editor.server.pid)).toEqual([]);
  });

  test('says that the compiler is missing until it is there', async () => {
    const project = newProject();
    const editor = await newEditor([project], { settings: { compiler: project.path('../clang') } });
    expect(editor.status).toMatchObject({
      state: 'no-compiler',
      failure: { advice: expect.stringContaining('install') },
    });
    expect(await editor.check()).toMatchObject([{ outcome: { failure: { code: 'no-compiler' } } }]);
    project.gate();
    expect(await editor.connection.sendRequest(RefreshRequest)).toMatchObject([{ status: { state: 'not-checked' } }]);
  });

  test('says that another processor is not supported, and runs nothing there', async () => {
    const project = newProject();
    const onArm = "data:text/javascript,Object.defineProperty(process,'arch',{value:'arm64'})";
    const editor = await newEditor([project], { nodeOptions: ['--import', onArm] });
    expect(editor.status).toMatchObject({
      state: 'unsupported',
      failure: { message: expect.stringContaining('arm64') },
    });
    expect(await editor.check()).toMatchObject([{ outcome: { failure: { code: 'unsupported-platform' } } }]);
    expect(existsSync(project.path('.witcher'))).toBe(false);
  });

  test('names a saved report that cannot be read, and a check replaces it', async () => {
    const project = newProject();
    const editor = await newEditor([project]);
    await editor.check();
    writeFileSync(project.path('.witcher/last.json'), '{"formatVersion": 1, "ru');
    await editor.connection.sendRequest(RefreshRequest);
    expect(editor.status).toMatchObject({ state: 'failed', failure: { code: 'bad-report' } });
    await editor.check();
    expect(editor.status.state).toBe('checked');
  });
});

test('a compile error lands on its line, and saving the correction clears it', async () => {
  const project = newProject();
  const header = project.path('src/table.h');
  const mistake = 'static int broken(void) { /* é */ return undeclared; }\n';
  project.rewrite(header, (text) => mistake + text);
  const editor = await newEditor([project]);
  expect(await editor.check()).toMatchObject([{ outcome: { failure: { code: 'compile-error' } } }]);
  expect(editor.errors(header).map(({ range }) => editor.textAt(header, range))).toEqual(['undeclared']);

  await editor.edit(header, (text) => text.replace(mistake, ''));
  await editor.save(header);
  await editor.until(() => editor.status.state === 'checked');
  expect(editor.errors(header)).toEqual([]);
});

test('a link error goes on witcher.json', async () => {
  const project = newProject().configure({ [TARGET]: { sources: ['src/table.c', 'test/driver.c'] } });
  const editor = await newEditor([project]);
  expect(await editor.check()).toMatchObject([{ outcome: { failure: { code: 'link-error' } } }]);
  const errors = [...editor.errors(project.config), ...editor.errors(project.table)];
  expect(errors.map(({ message }) => message).join()).toContain('pool_map');
});

test('each folder of a workspace has its own results', async () => {
  const [buggy, fixed, plain] = [newProject('buggy'), newProject('fixed'), newProject('plain')];
  fixed.rewrite(fixed.table, () => FIXED_TABLE);
  rmSync(plain.config);
  const editor = await newEditor([plain, buggy]);
  const changeFolders = (added: string[], removed: string[]) =>
    editor.connection.sendNotification(DidChangeWorkspaceFoldersNotification.type, {
      event: { added: added.map(folderOf), removed: removed.map(folderOf) },
    });

  await changeFolders([fixed.directory], []);
  const ending = (text: unknown, hasFindings: boolean) => ({
    failures: [],
    verdict: { text, hasFindings, isWhole: true },
  });
  expect(await editor.check()).toEqual([
    {
      folder: uriOf(buggy.directory),
      outcome: { ok: true, value: 2 },
      ...ending('Witcher found 2 bugs in buggy.', true),
    },
    {
      folder: uriOf(fixed.directory),
      outcome: { ok: true, value: 0 },
      ...ending(expect.stringMatching(/^Witcher found no bugs in \d+ crash images of fixed\.$/), false),
    },
  ]);
  expect(editor.folders.map(({ name, status }) => `${name} ${status.state}`)).toEqual([
    'plain no-config',
    'buggy checked',
    'fixed checked',
  ]);
  expect(editor.errors(buggy.table)).not.toEqual([]);
  expect(editor.errors(fixed.table)).toEqual([]);

  await changeFolders([], [buggy.directory]);
  await editor.until(() => editor.folders.length === 2);
  expect(editor.diagnostics(buggy.table)).toEqual([]);
});

test('an editor that takes code actions with edits is offered them', async () => {
  const editor = await newEditor([newProject()]);
  expect(editor.capabilities.codeActionProvider).toEqual({ codeActionKinds: ['quickfix'] });
});

test('wrong parameters are refused with the reason', async () => {
  const project = newProject();
  const editor = await newEditor([project]);
  await expect(editor.check({ mode: 'fast' as Mode })).rejects.toThrow('quick, full, exhaustive');
  await expect(editor.check({ folder: uriOf(project.path('src')) })).rejects.toThrow('not a folder of this workspace');
  expect(await editor.check({ target: 'other' })).toMatchObject([{ outcome: { failure: { code: 'bad-usage' } } }]);
  expect(editor.capabilities.executeCommandProvider?.commands).toEqual(['witcher.moveCursor', 'witcher.findFix']);
});

test('every request after `shutdown` is invalid, and `exit` still ends the server well', async () => {
  const project = newProject();
  const editor = await newEditor([project]);
  const { connection, server } = editor;
  const answers = await Promise.allSettled([
    connection.sendRequest(ShutdownRequest.type),
    editor.hover(project.table, { line: 0, character: 0 }),
    editor.check(),
    connection.sendRequest(RefreshRequest),
    connection.sendRequest(ShutdownRequest.type),
  ]);
  const exited = once(server, 'exit');
  await connection.sendNotification(ExitNotification.type);
  expect(await exited).toEqual([0, null]);
  const invalid = { status: 'rejected', reason: { code: ErrorCodes.InvalidRequest } };
  expect(answers).toMatchObject([{ status: 'fulfilled' }, invalid, invalid, invalid, invalid]);
});

test('any editor can check, replay and hover', async () => {
  const project = newProject();
  const editor = await newEditor([project], { generic: true });
  const execute = (command: string, args?: unknown[]) =>
    editor.connection.sendRequest(ExecuteCommandRequest.type, { command, arguments: args });
  expect(editor.capabilities.executeCommandProvider?.commands).toEqual([
    ...Object.values(Commands),
    'witcher.moveCursor',
    'witcher.findFix',
  ]);
  expect(editor.capabilities.codeActionProvider).toBeUndefined();

  await execute('witcher.check');
  expect(editor.messages).toEqual([{ type: MessageType.Info, message: 'Witcher found 2 bugs in table.' }]);
  const position = editor.find(project.table, PUBLISH);
  expect(editor.errors(project.table).map(({ range }) => range.start)).toContainEqual(position);
  expect(await editor.hover(project.table, position)).toMatch(/^NVM store `bucket->valid\[slot\]`, run/);

  const lenses = await editor.lenses(project.table);
  for (const [line, expected] of [
    [position.line, /lost entry->.*returned/],
    [editor.find(project.table, 'bool table_insert').line, /\[ordering\]$/],
  ] as const) {
    const lens = lenses.find((lens) => lens.line === line)!;
    await execute(lens.command, lens.arguments);
    expect(editor.messages.at(-1)?.message).toMatch(expected);
  }
  await expect(execute(Commands.replay)).rejects.toThrow('Wrong argument for witcher.replay');
});

test("the user's names stay text in a hover", async () => {
  const name = '<img src=x>[a](command:b)';
  const project = newProject().configure({ [name]: {} });
  project.rewrite(project.table, (text) => text.replace(PUBLISH, 'bucket->valid[slot + 0 * sizeof "`<b>"] = 1'));
  const editor = await newEditor([project]);
  await editor.check();
  const hover = (await editor.hover(project.table, editor.find(project.table, 'valid[slot + 0')))!;
  expect(hover).toContain(String.raw`\<img src\=x\>\[a\]\(command\:b\)`);
  const markup = hover.replace(/\\.|`[^`\n]+`/g, '');
  expect(markup).not.toMatch(/[<>`]|command:/);
});
