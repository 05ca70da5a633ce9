// The course of a check: progress, streamed bugs, cancellation, and the death of a process.
import { describe, expect, test } from 'vitest';
import { CancellationTokenSource, WorkDoneProgressCancelNotification } from 'vscode-languageserver-protocol';
import { CancelNotification, CheckRequest, ReplayCrashRequest } from '../../server/protocol';
import { uriOf, type Editor } from './support/editor';
import { PUBLISH, TARGET } from './support/hash-table';
import { childrenOf, descendantsOf, eventually, isRunning, newEditor, newProject } from './support/lifetime';

const CANCELLED = [{ outcome: { ok: false, failure: { code: 'cancelled' } } }];

/** A check that has started its compiler and goes no further. */
async function heldCheck() {
  const project = newProject();
  const gate = project.gate();
  const editor = await newEditor([project], { settings: { compiler: gate.compiler } });
  const request = new CancellationTokenSource();
  gate.shut();
  const result = editor.connection.sendRequest(CheckRequest, { mode: 'quick' }, request.token);
  await eventually(gate.reached).toBe(true);
  const processes = descendantsOf(editor.server.pid);
  expect(processes.length).toBeGreaterThan(1);
  return { project, gate, editor, request, result, processes };
}

/** A check that is running the user's program, and has far more to do. */
async function validatingCheck() {
  const project = newProject().configure({ [TARGET]: { workload: { operations: 3000 } } });
  const editor = await newEditor([project], { settings: { jobs: 2 } });
  const result = editor.check({ mode: 'exhaustive' });
  await editor.until(() => editor.status.state === 'checking' && editor.status.progress?.stage === 'validate');
  // The worker, the janitor of its scratch folder, and the program.
  await eventually(() => descendantsOf(editor.server.pid).length).toBeGreaterThan(2);
  return { project, editor, result, processes: descendantsOf(editor.server.pid) };
}

test('progress goes stage by stage, to the editor and the log', async () => {
  const editor = await newEditor([newProject()]);
  await editor.check();
  await editor.until(() => editor.progress.at(-1)?.value.kind === 'end');
  const values = editor.progress.map(({ value }) => value);
  expect(values[0]).toMatchObject({ kind: 'begin', title: 'Witcher: quick check', cancellable: true });
  const stages = /hash-table: building.*tracing.*inferring invariants.*validating crash images/s;
  expect(values.map(({ message }) => message).join()).toMatch(stages);
  const percentages = values.flatMap((value) => ('percentage' in value ? value.percentage! : []));
  expect(percentages).toEqual(percentages.toSorted((a, b) => a - b));
  expect(editor.log).toMatch(stages);
  expect(editor.log).toContain('The quick check found 2 bugs.');
});

test("a finished target's bugs can be replayed while the next target is checked", async () => {
  const project = newProject().configure({ first: {}, second: { compileFlags: ['-Isrc', '-mclwb', '-DSECOND'] } });
  const gate = project.gate('-DSECOND');
  const editor = await newEditor([project], { settings: { compiler: gate.compiler } });
  gate.shut();
  const result = editor.check();
  const { bug } = await editor.until(
    () => editor.folders[0].targets[0]?.summary && editor.folders[0].targets[0].bugs[0],
  );
  expect(editor.status).toMatchObject({ state: 'checking', mode: 'quick' });
  const marked = () => editor.errors(project.table).map(({ range }) => editor.textAt(project.table, range));
  expect(marked()).toContain(PUBLISH);
  const params = { folder: uriOf(project.directory), target: 'first', request: { bug: bug.id } };
  expect(await editor.connection.sendRequest(ReplayCrashRequest, params)).toMatchObject({ value: { bug } });

  await editor.connection.sendNotification(CancelNotification, {});
  expect(await result).toMatchObject(CANCELLED);
  expect(marked()).toContain(PUBLISH);
});

test('bugs stream in while their target is checked, and stay if the check is cancelled', async () => {
  const { project, editor, result } = await validatingCheck();
  const { bug } = await editor.until(() => editor.folders[0].targets[0]?.bugs[0]);
  expect(editor.folders[0].targets[0].summary).toBeUndefined();
  const params = { folder: uriOf(project.directory), target: TARGET, request: { bug: bug.id } };
  const replay = await editor.connection.sendRequest(ReplayCrashRequest, params);
  expect(replay).toMatchObject({ failure: { code: 'not-checked' } });

  await editor.connection.sendNotification(CancelNotification, {});
  expect(await result).toMatchObject(CANCELLED);
  expect(editor.errors(project.table).map(({ code }) => code)).toContain(bug.kind);
});

test('the server answers from the last results while a check runs', async () => {
  const project = newProject();
  const gate = project.gate();
  const editor = await newEditor([project], { settings: { compiler: gate.compiler } });
  await editor.check();
  gate.shut();
  await editor.edit(project.table, (text) => `int added;\n${text}`);
  await editor.save(project.table);
  await eventually(gate.reached).toBe(true);

  const position = editor.find(project.table, PUBLISH);
  expect(await editor.hover(project.table, position)).toContain('NVM store');
  const replay = await editor.connection.sendRequest(ReplayCrashRequest, { uri: uriOf(project.table), ...position });
  expect(replay).toMatchObject({ value: { stale: true, replay: { matches: [] } } });
  expect(editor.status.state).toBe('checking');
});

describe('cancellation ends every process', () => {
  const WAYS: Record<string, (editor: Editor, request: CancellationTokenSource) => unknown> = {
    'by notification': (editor) =>
      editor.connection.sendNotification(CancelNotification, { folder: editor.folders[0].folder }),
    'of the request': (_, request) => request.cancel(),
    'from the progress bar': (editor) =>
      editor.connection.sendNotification(WorkDoneProgressCancelNotification.type, { token: editor.progress[0].token }),
  };

  test.each(Object.keys(WAYS))('%s', async (way) => {
    const { editor, request, result, processes } = await heldCheck();
    await WAYS[way](editor, request);
    expect(await result).toMatchObject(CANCELLED);
    expect(editor.status.state).toBe('not-checked');
    await eventually(() => processes.filter(isRunning)).toEqual([]);
  });

  test('during validation', async () => {
    const { editor, result, processes } = await validatingCheck();
    await editor.connection.sendNotification(CancelNotification, {});
    expect(await result).toMatchObject(CANCELLED);
    await eventually(() => processes.filter(isRunning)).toEqual([]);
  });
});

test('a crashed check is a failure, and the next one works', async () => {
  const { project, gate, editor, result, processes } = await heldCheck();
  process.kill(childrenOf(editor.server.pid)[0], 'SIGKILL');
  const failure = { code: 'crashed', message: expect.stringContaining('SIGKILL') };
  expect(await result).toMatchObject([{ outcome: { failure } }]);
  expect(editor.status).toMatchObject({ state: 'failed', failure });
  expect(editor.errors(project.config)).toMatchObject([{ code: 'crashed' }]);
  await eventually(() => processes.filter(isRunning)).toEqual([]);

  gate.open();
  expect(await editor.check()).toMatchObject([{ outcome: { value: 2 } }]);
  expect(editor.errors(project.config)).toEqual([]);
});

test.each(['worker', 'server'])('no program outlives a %s that is killed during validation', async (victim) => {
  const { editor, result, processes } = await validatingCheck();
  result.catch(() => undefined);
  process.kill(victim === 'server' ? editor.server.pid! : childrenOf(editor.server.pid)[0], 'SIGKILL');
  await eventually(() => processes.filter(isRunning)).toEqual([]);
  if (victim === 'server') await eventually(() => editor.server.signalCode).toBe('SIGKILL');
});
