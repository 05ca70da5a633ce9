// Projects of one program in test/engine/programs that macros vary, with the fixtures' headers at hand.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { configFor, lineOf, programProject, REPOSITORY } from './project';

/** `operations` are joined by "; ". `at` gives "FILE:LINE" of the line that holds a text. */
export function variant(source: string, macros: string[], operations: string, settings: object = {}) {
  const compileFlags = ['-Isupport', '-mclwb', ...macros.map((macro) => `-D${macro}`)];
  const directory = programProject(source, {
    'workload.wops': operations.replaceAll('; ', '\n'),
    'witcher.json': configFor({ sources: [source], compileFlags, workload: { file: 'workload.wops' }, ...settings }),
  });
  cpSync(join(REPOSITORY, 'test/fixtures/support'), join(directory, 'support'), { recursive: true });
  return { directory, at: (text: string) => `${source}:${lineOf(join(directory, source), text)}` };
}
