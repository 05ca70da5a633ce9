// Fixes as a unified diff, byte for byte, so that `git apply` and `patch -p1` take it whatever the files' encodings.
import path from 'node:path';
import { structuredPatch } from 'diff';
import { commonFolder } from '../support/paths';
import type { Fixes } from './types';

const CONTEXT_LINES = 3;

/** The folder in which the diff applies: that of witcher.json, unless a file lies outside it. */
export function diffFolder({ directory, changes }: Pick<Fixes, 'directory' | 'changes'>): string {
  return commonFolder([directory, ...changes.map(({ file }) => path.dirname(path.resolve(directory, file)))]);
}

/** As git writes a name: a tab ends one that has spaces, and quotes hold one that has worse. */
function headerName(name: string): string {
  const bytes = Buffer.from(name).toString('latin1');
  const escaped = bytes.replace(/[^ -\xff]|["\\]/g, (byte) => `\\${byte.charCodeAt(0).toString(8).padStart(3, '0')}`);
  return escaped === bytes ? bytes + (name.includes(' ') ? '\t' : '') : `"${escaped}"`;
}

export function formatDiff(fixes: Pick<Fixes, 'directory' | 'changes'>): Buffer {
  const lines = fixes.changes.flatMap(({ file, before, after }) => {
    const name = path.relative(diffFolder(fixes), path.resolve(fixes.directory, file));
    const { hunks } = structuredPatch(name, name, before, after, '', '', { context: CONTEXT_LINES });
    return [
      `--- ${headerName(`a/${name}`)}`,
      `+++ ${headerName(`b/${name}`)}`,
      ...hunks.flatMap((hunk) => [
        `@@ -${hunk.oldStart},${hunk.oldLines} +${hunk.newStart},${hunk.newLines} @@`,
        ...hunk.lines,
      ]),
    ];
  });
  return Buffer.from(lines.map((line) => `${line}\n`).join(''), 'latin1');
}
