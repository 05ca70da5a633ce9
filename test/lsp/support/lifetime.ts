// Projects and editors that last for one test, and a look at the processes that a server has started.
import { readdirSync, readFileSync } from 'node:fs';
import { expect, onTestFinished } from 'vitest';
import type { Outcome } from '../../../server/protocol';
import { Editor, type EditorOptions } from './editor';
import { HashTable } from './hash-table';

export function newProject(name?: string) {
  const project = new HashTable(name).configure();
  onTestFinished(() => project.remove());
  return project;
}

export async function newEditor(projects: { directory: string }[], options?: EditorOptions) {
  const editor = await Editor.start(
    projects.map(({ directory }) => directory),
    options,
  );
  onTestFinished(() => editor.stop());
  return editor;
}

export function valueOf<T>(outcome: Outcome<T>): T {
  if (!outcome.ok) throw new Error(`${outcome.failure.code}: ${outcome.failure.message}`);
  return outcome.value;
}

export function eventually<T>(read: () => T) {
  return expect.poll(read, { timeout: 120_000 });
}

/** Undefined for a process that has ended. */
function parentOf(pid: number) {
  try {
    const [state, parent] = readFileSync(`/proc/${pid}/stat`, 'utf8')
      .replace(/^.*\) /s, '')
      .split(' ');
    return state === 'Z' ? undefined : Number(parent);
  } catch {
    return undefined;
  }
}

export const isRunning = (pid: number) => parentOf(pid) !== undefined;

export function childrenOf(parent: number | undefined) {
  return readdirSync('/proc')
    .map(Number)
    .filter((pid) => pid > 0 && parentOf(pid) === parent);
}

export function descendantsOf(parent: number | undefined): number[] {
  return childrenOf(parent).flatMap((child) => [child, ...descendantsOf(child)]);
}
