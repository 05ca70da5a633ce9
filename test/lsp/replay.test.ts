// Replays through the server: of a bug, of a line, what-ifs, and what can be done with a crash image.
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { CancellationTokenSource } from 'vscode-languageserver-protocol';
import {
  DebugRequest,
  ReplayCrashRequest,
  ReproducerRequest,
  SaveImageRequest,
  TraceRequest,
  type ReplayRequest,
  type TargetRef,
} from '../../server/protocol';
import { Editor, uriOf } from './support/editor';
import { HashTable, PUBLISH, RETIRE, TARGET } from './support/hash-table';
import { childrenOf, descendantsOf, eventually, isRunning, valueOf } from './support/lifetime';

let project: HashTable;
let editor: Editor;
let target: TargetRef;

const replay = (request: ReplayRequest) => editor.connection.sendRequest(ReplayCrashRequest, { ...target, request });

function replayLine(text: string, after?: string) {
  const { line } = editor.find(project.table, text, after);
  return editor.connection.sendRequest(ReplayCrashRequest, { uri: uriOf(project.table), line });
}

beforeAll(async () => {
  project = new HashTable().configure();
  target = { folder: uriOf(project.directory), target: TARGET };
  editor = await Editor.start([project.directory]);
  expect(await replayLine(PUBLISH)).toMatchObject({ failure: { code: 'not-checked' } });
  await editor.check();
});

afterAll(async () => {
  await editor.stop();
  project.remove();
});

test('a line with a bug replays that bug, and a what-if changes the verdict in the same process', async () => {
  const { bug, stale, replay: failing } = valueOf(await replayLine(PUBLISH));
  expect([bug?.kind, stale, failing.matches]).toEqual(['ordering', false, []]);
  expect(failing.mismatch).toEqual(bug?.witness.mismatch);
  const workers = childrenOf(editor.server.pid);

  const whatIf = valueOf(await replay({ state: failing.state, change: { toggle: failing.state.lost } })).replay;
  expect(whatIf.mismatch).toBeUndefined();
  expect(whatIf.matches).toContain('committed');
  expect(childrenOf(editor.server.pid)).toEqual(workers);
});

test("a bug's reproducer is made when it is asked for", async () => {
  const { bug } = valueOf(await replayLine(PUBLISH));
  expect(bug?.reproducer).toBeUndefined();
  const reproduce = (id = '') => editor.connection.sendRequest(ReproducerRequest, { ...target, bug: id });
  const { file, lines } = valueOf(await reproduce(bug?.id));
  expect(lines.map((line) => line.split(' ')[0])).toEqual(['insert', 'query']);
  expect(existsSync(join(project.directory, file))).toBe(true);
  expect(await reproduce('absent')).toMatchObject({ failure: { code: 'not-checked' } });
});

test('a state that the model forbids is refused', async () => {
  const { state, steps } = valueOf(await replayLine(RETIRE)).replay;
  const finished = valueOf(await replay({ state: { ...state, step: steps.length, lost: [] } })).replay;
  expect(finished.pieces[0].locked).toBeDefined();
  const refused = await replay({ state: finished.state, change: { toggle: [0] } });
  expect(refused).toMatchObject({ failure: { code: 'forbidden-state' } });
});

test('a line with no bug replays too, wherever edits have moved it', async () => {
  await editor.edit(project.table, (text) => `int added;\n${text}`);
  const { bug, stale, replay } = valueOf(await replayLine('bucket->valid[slot] = 0', 'table_delete'));
  expect([bug, stale, replay.mismatch]).toEqual([undefined, true, undefined]);
  expect(replay.operation.text).toMatch(/^delete /);
  expect(await replayLine('int added')).toMatchObject({ failure: { message: expect.stringContaining('newer') } });
  await editor.edit(project.table, (text) => text.replace('int added;\n', ''));
});

test('a line that never touched NVM says so', async () => {
  expect(await replayLine('int used = 0')).toMatchObject({ failure: { code: 'not-reached' } });
});

test('an image can be saved and debugged, and its trace listed', async () => {
  const { state } = valueOf(await replayLine(PUBLISH)).replay;
  const file = project.path('crash.img');
  valueOf(await editor.connection.sendRequest(SaveImageRequest, { ...target, state, file }));
  expect(statSync(file).size).toBeGreaterThan(0);
  const relative = await editor.connection.sendRequest(SaveImageRequest, { ...target, state, file: 'crash.img' });
  expect(relative).toMatchObject({ failure: { code: 'bad-usage' } });

  const { program, cwd } = valueOf(await editor.connection.sendRequest(DebugRequest, { ...target, state }));
  expect([program, existsSync(cwd)]).toEqual([expect.stringMatching(/gdb$/), true]);

  const listing = valueOf(await editor.connection.sendRequest(TraceRequest, { ...target, operation: state.operation }));
  expect(listing).toContain(`src/table.c:${editor.find(project.table, PUBLISH).line + 1}`);
});

test('a replay can be cancelled, and a killed worker is replaced', async () => {
  const { state } = valueOf(await replayLine(PUBLISH)).replay;
  const [worker] = childrenOf(editor.server.pid);
  process.kill(worker, 'SIGKILL');
  await eventually(() => existsSync(`/proc/${worker}`)).toBe(false);

  const request = new CancellationTokenSource();
  const answer = editor.connection.sendRequest(ReplayCrashRequest, { ...target, request: { state } }, request.token);
  request.cancel();
  expect(await answer).toMatchObject({ failure: { code: 'cancelled' } });
  expect(valueOf(await replay({ state })).replay.mismatch).toBeDefined();
});

test('new results, and the end of the server, end the replay processes', async () => {
  for (const end of [() => editor.check(), () => editor.stop()]) {
    valueOf(await replayLine(PUBLISH));
    const processes = descendantsOf(editor.server.pid);
    expect(processes).not.toEqual([]);
    await end();
    await eventually(() => processes.filter(isRunning)).toEqual([]);
  }
});
