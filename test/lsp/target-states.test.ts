// Each target has one true state, and the message that ends a check leaves nothing out.
import { writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { ExecuteCommandRequest, MessageType } from 'vscode-languageserver-protocol';
import { CancelNotification, ImagesRequest, RefreshRequest, ReplayCrashRequest } from '../../server/protocol';
import { uriOf, type Editor } from './support/editor';
import { FIXED_TABLE, PUBLISH, TARGET } from './support/hash-table';
import { eventually, newEditor, newProject, valueOf } from './support/lifetime';

const FLAGS = ['-Isrc', '-mclwb'];
const CLEAN = { sources: ['fixed.c', 'src/pool.c', 'test/driver.c'], workload: { operations: 30 } };
/** Its exhaustive check goes on for many thousand images after it has found its bugs. */
const LONG = { workload: { operations: 800 } };

const states = (editor: Editor) => editor.folders[0].targets.map(({ name, status }) => `${name} ${status.state}`);
const only = (editor: Editor) => editor.folders[0].targets[0];
const cancel = (editor: Editor) => editor.connection.sendNotification(CancelNotification, {});
const checksStarted = (editor: Editor) => editor.log.match(/(?<=Starting a )\w+/g);

function projectOf(targets: Record<string, object>) {
  const project = newProject().configure(targets);
  writeFileSync(project.path('fixed.c'), FIXED_TABLE);
  return project;
}

/** An editor whose checks stand still at the compiler, for sources with `flag`, until the gate is opened. */
async function heldEditor(targets: Record<string, object>, flag?: string) {
  const project = projectOf(targets);
  const gate = project.gate(flag);
  gate.shut();
  return { project, gate, editor: await newEditor([project], { settings: { compiler: gate.compiler } }) };
}

describe('of two targets', () => {
  test('the one that was left out is not checked, until it is or is no longer configured', async () => {
    const project = projectOf({ clean: CLEAN, buggy: {} });
    const editor = await newEditor([project]);
    expect(states(editor)).toEqual(['clean not-checked', 'buggy not-checked']);

    const [{ verdict }] = await editor.check({ target: 'clean' });
    expect(states(editor)).toEqual(['clean checked', 'buggy not-checked']);
    expect(verdict).toEqual({
      text: expect.stringMatching(/^Witcher found no bugs in \d+ crash images of "clean"\. Not checked: "buggy"\.$/),
      hasFindings: false,
      isWhole: false,
    });

    expect(await editor.check({ target: 'buggy', mode: 'quick' })).toMatchObject([
      { verdict: { text: 'Witcher found 2 bugs in "buggy".', isWhole: true } },
    ]);
    project.configure({ clean: CLEAN, renamed: {} });
    await editor.connection.sendRequest(RefreshRequest);
    expect(states(editor)).toEqual(['clean stale', 'renamed not-checked']);
    expect(editor.errors(project.table)).toEqual([]);
  });

  test('the one that was building at a cancellation is cancelled, and the next is as it was', async () => {
    const targets = { clean: CLEAN, buggy: { compileFlags: [...FLAGS, '-DHELD'] }, last: CLEAN };
    const { gate, editor } = await heldEditor(targets, '-DHELD');
    const result = editor.check();
    await eventually(gate.reached).toBe(true);
    await eventually(() => editor.folders[0].targets.map(({ status }) => status)).toEqual([
      { state: 'checked' },
      { state: 'running', mode: 'quick', waiting: false },
      { state: 'running', mode: 'quick', waiting: true },
    ]);

    await cancel(editor);
    const [{ verdict }] = await result;
    expect(states(editor)).toEqual(['clean checked', 'buggy cancelled', 'last not-checked']);
    expect(verdict?.text).toMatch(/^Cancelled; results are partial\. .* of "clean"\. Not checked: "buggy", "last"\.$/);
  });

  test('the one that does not compile is named, and the other is checked', async () => {
    const project = projectOf({ broken: { sources: ['broken.c'] }, buggy: {} });
    const broken = project.path('broken.c');
    writeFileSync(broken, 'int x = ;\n');
    const editor = await newEditor([project]);
    const failure = { code: 'compile-error', message: expect.stringMatching(/^target "broken": /) };
    expect(await editor.check()).toMatchObject([
      {
        outcome: { failure },
        failures: [failure],
        verdict: { text: 'Witcher found 2 bugs in "buggy". Could not check "broken".', isWhole: false },
      },
    ]);
    expect(states(editor)).toEqual(['broken failed', 'buggy checked']);
    expect(editor.status).toMatchObject({ state: 'failed', target: 'broken', failure });
    expect(editor.errors(broken)).toMatchObject([failure]);
    expect(editor.errors(project.table)).not.toEqual([]);

    await editor.check({ target: 'buggy', mode: 'quick' });
    expect(states(editor)).toEqual(['broken failed', 'buggy checked']);
  });
});

test('any editor is told that its unsaved edits were not checked', async () => {
  const project = projectOf({ [TARGET]: CLEAN });
  const editor = await newEditor([project], { generic: true });
  await editor.edit(project.path('fixed.c'), () => editor.text(project.table));
  await editor.connection.sendRequest(ExecuteCommandRequest.type, { command: 'witcher.check' });
  expect(editor.messages).toEqual([
    { type: MessageType.Warning, message: expect.stringMatching(/no bugs.* Unsaved edits were not checked\.$/) },
  ]);
  expect(only(editor).status).toEqual({ state: 'stale', unsaved: true });

  await editor.configure({ checkOnSave: false });
  await editor.save(project.path('fixed.c'));
  await eventually(() => only(editor).status).toEqual({ state: 'stale', unsaved: false });
});

describe('a cancelled check', () => {
  test('that is the first keeps its bugs, with their images and replays, through a restart', async () => {
    const project = projectOf({ [TARGET]: LONG });
    const editor = await newEditor([project], { settings: { jobs: 2 } });
    const result = editor.check({ mode: 'exhaustive' });
    expect(await editor.until(() => only(editor).bugs[0])).toMatchObject({ provisional: true });
    await cancel(editor);
    const [{ verdict }] = await result;
    expect(verdict?.text).toMatch(/^Cancelled; results are partial\. Witcher found \d bugs?\.$/);

    const { status, summary, bugs } = only(editor);
    expect(status).toEqual({ state: 'cancelled', mode: 'exhaustive', partial: true });
    expect(summary).toMatchObject({ mode: 'exhaustive', complete: false });
    expect(bugs.filter(({ provisional }) => provisional)).toEqual([]);
    const { id, clusters } = bugs[0].bug;
    const ref = { folder: uriOf(project.directory), target: TARGET };
    const page = { ...ref, cluster: clusters[0].id, offset: 0, limit: 1e6 };
    expect(valueOf(await editor.connection.sendRequest(ImagesRequest, page))).toHaveLength(clusters[0].images);
    const replayed = await editor.connection.sendRequest(ReplayCrashRequest, { ...ref, request: { bug: id } });
    expect(valueOf(replayed).replay.mismatch).toEqual(bugs[0].bug.witness.mismatch);
    const titles = (await editor.lenses(project.table)).map(({ title }) => title);
    expect(titles).toContainEqual(expect.stringContaining('no bug found so far'));
    expect(await editor.hover(project.table, editor.find(project.table, PUBLISH))).toContain('cancelled');

    await editor.stop();
    expect(only(await newEditor([project])).status).toEqual(status);
  });

  test("after a finished one leaves that one's results, unmixed", async () => {
    const editor = await newEditor([projectOf({ [TARGET]: LONG })], { settings: { jobs: 2 } });
    await editor.check();
    const quick = only(editor);
    const result = editor.check({ mode: 'exhaustive' });
    await editor.until(() => editor.status.state === 'checking' && (editor.status.progress?.done ?? 0) > 300);
    await cancel(editor);
    expect(await result).toMatchObject([
      { verdict: { text: 'The check was cancelled. The results are those of an earlier check.' } },
    ]);
    expect(only(editor)).toEqual({ ...quick, status: { state: 'cancelled', mode: 'exhaustive', partial: false } });
  });
});

describe('a check that the user asked for', () => {
  const SHORT = { [TARGET]: { workload: { operations: 60 } } };

  test('finishes although a file is saved, and a quick check then follows', async () => {
    const { project, gate, editor } = await heldEditor(SHORT);
    const result = editor.check({});
    await eventually(gate.reached).toBe(true);
    await editor.edit(project.config, (text) => text.replace('60', '61'));
    await editor.save(project.config);
    await editor.connection.sendRequest(RefreshRequest);
    gate.open();
    const text = 'Witcher found 2 bugs. The code has changed since the check began. A quick check follows.';
    expect(await result).toMatchObject([{ outcome: { ok: true }, verdict: { text } }]);
    await editor.until(() => only(editor).status.state === 'checked');
    expect(only(editor).summary).toMatchObject({ mode: 'quick', stats: { operations: 61 } });
  });

  test('keeps its results if the save changed nothing', async () => {
    const { project, gate, editor } = await heldEditor(SHORT);
    const result = editor.check({});
    await eventually(gate.reached).toBe(true);
    await editor.save(project.table);
    await editor.connection.sendRequest(RefreshRequest);
    gate.open();
    expect(await result).toMatchObject([{ verdict: { text: 'Witcher found 2 bugs.', isWhole: true } }]);
    await editor.connection.sendRequest(RefreshRequest);
    expect(checksStarted(editor)).toEqual(['full']);
  });

  test('says so when another replaces it', async () => {
    const { gate, editor } = await heldEditor(SHORT);
    const first = editor.check({});
    await eventually(gate.reached).toBe(true);
    const second = editor.check();
    expect(await first).toMatchObject([{ verdict: { text: 'The full check was replaced by a newer one.' } }]);
    gate.open();
    await second;
    expect(only(editor)).toMatchObject({ status: { state: 'checked' }, summary: { mode: 'quick' } });
  });
});
