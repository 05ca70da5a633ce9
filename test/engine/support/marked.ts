// Projects made from a folder of test/engine/programs, whose comments mark the lines that a report must name.
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { REPOSITORY, temporaryCopy, writeFiles } from './project';

const PROGRAMS = join(REPOSITORY, 'test/engine/programs');

/** Each target gets the flags that the fixtures' headers need. */
export function markedProject(
  programs: string,
  targets: Record<string, { compileFlags?: string[] } & Record<string, unknown>>,
  files: Record<string, string>,
): string {
  const folder = temporaryCopy(join(PROGRAMS, programs));
  cpSync(join(REPOSITORY, 'test/fixtures/support'), join(folder, 'support'), { recursive: true });
  const entries = Object.entries(targets).map(([name, { compileFlags = [], ...settings }]) => [
    name,
    { ...settings, compileFlags: ['-Isupport', '-mclwb', '-mclflushopt', ...compileFlags] },
  ]);
  writeFiles(folder, { ...files, 'witcher.json': JSON.stringify({ targets: Object.fromEntries(entries) }) });
  return folder;
}

/** "FILE:LINE WORDS" for each line that ends in `// MARK: WORDS`, in the files whose names match. */
export function marksIn(programs: string, names: RegExp, mark: string): string[] {
  const files = readdirSync(join(PROGRAMS, programs)).filter((name) => names.test(name));
  return files.sort().flatMap((file) =>
    readFileSync(join(PROGRAMS, programs, file), 'utf8')
      .split('\n')
      .flatMap((text, index) => {
        const words = text.split(`// ${mark}: `).at(1);
        return words === undefined ? [] : `${file}:${index + 1} ${words}`;
      }),
  );
}
