// `witcher init`: writes a witcher.json and a driver, and says what it found and what to do next.
import path from 'node:path';
import type { Command } from 'commander';
import { quoteForShell } from '../instrument/words';
import { count } from '../report/text';
import { setUp, type SetupOptions } from '../setup/set-up';
import type { Setup } from '../setup/types';

function describe({ findings, notes, stores, store }: Setup): string[] {
  const width = Math.max(...findings.map(([label]) => label.length));
  const others = stores.filter((each) => each !== store).map(({ id }) => id);
  const choice = others.length > 0 ? [`Other stores, which --store chooses: ${others.join(', ')}.`] : [];
  return [
    ['Found:', ...findings.map(([label, text]) => `  ${label.padEnd(width)}  ${text}`)].join('\n'),
    [...notes, ...choice].map((note) => `note: ${note}`).join('\n'),
  ];
}

function nextSteps(folder: string, { files, marks, driver }: Setup): string[] {
  const shown = (file: string): string => path.join(folder, file);
  const check = `\`witcher check${folder === '.' ? '' : ` ${quoteForShell(folder)}`}\``;
  const tasks = marks.map(({ place, message }) => `${shown(place.file)}:${place.line}:${place.column}: ${message}`);
  const next =
    marks.length > 0
      ? [
          `Next, fill in ${count(marks.length, 'place')} of the driver, delete the #error line of each, and run ${check}:`,
          ...tasks,
        ]
      : [`Next, read ${shown(driver)}, and run ${check}.`];
  return [[`Wrote ${files.map((file) => shown(file.path)).join(' and ')}.`, ...next].join('\n')];
}

export function addInit(program: Command): void {
  program
    .command('init')
    .description('write a witcher.json and a driver from the sources found')
    .argument('[dir]', 'the folder of the program', '.')
    .option('--store <name>', 'the store to set up, by its name or file, if there are several')
    .option('--dry-run', 'print the files instead of writing them')
    .action(async (folder: string, options: SetupOptions) => {
      const setup = await setUp(folder, options);
      const printed = setup.files.map((file) => `==> ${file.path} <==\n${file.text.trimEnd()}`);
      const paragraphs = [...describe(setup), ...(options.dryRun ? printed : nextSteps(folder, setup))];
      process.stdout.write(`${paragraphs.filter(Boolean).join('\n\n')}\n`);
    });
}
