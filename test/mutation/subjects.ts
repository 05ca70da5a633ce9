// The correct programs that the study mutates, each with two workloads.
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { parse } from 'jsonc-parser';
import { uniformInt } from 'pure-rand/distribution/uniformInt';
import { mersenne } from 'pure-rand/generator/mersenne';
import { globSync } from 'tinyglobby';

export const REPOSITORY = path.resolve(__dirname, '../..');
const FIXTURES = path.join(REPOSITORY, 'test/fixtures');

/** Enough for the hash table to grow, and for the tree to delete a node with two children. */
const EXAMPLES = { 'hash-table-fixed': 120, 'log-store-fixed': 30, 'tx-tree-fixed': 60 };
/** Within the room of the smallest fixture. */
const GENERATED_OPERATIONS = 30;
/** The shared headers are mutated once, under this fixture. */
const HOST_OF_HEADERS = 'rules/ro3-guarded-read.c';

export interface Subject {
  name: string;
  files: Record<string, string>;
  /** The files to mutate. */
  mutated: string[];
  /** A target of witcher.json, without its workload. */
  target: object;
  /** The first is for finding and fixing, and the second for confirming. */
  workloads: [object, object];
}

function readFolder(folder: string, pattern: string): Record<string, string> {
  const names = globSync(pattern, { cwd: folder }).sort();
  return Object.fromEntries(names.map((name) => [name, readFileSync(path.join(folder, name), 'utf8')]));
}

function example([name, operations]: [string, number]): Subject {
  const folder = path.join(REPOSITORY, 'examples', name);
  const files = readFolder(folder, '{src,test}/*');
  const { targets } = parse(readFileSync(path.join(folder, 'witcher.json'), 'utf8'));
  const [{ workload, ...target }] = Object.values<{ workload: object }>(targets);
  const seeded = (seed: number): object => ({ ...workload, operations, seed });
  return { name, files, mutated: Object.keys(files), target, workloads: [seeded(1), seeded(2)] };
}

/** The text that `-DFIXED` compiles. */
function corrected(source: string): string {
  return source
    .replace(/^#ifdef FIXED\n([^]*?)(?:^#else\n[^]*?)?^#endif\n/gm, '$1')
    .replace(/^#ifndef FIXED\n[^]*?(?:^#else\n([^]*?))?^#endif\n/gm, '$1')
    .replace(/ \/\/ expect: .*/g, '');
}

/** A fixture's own operations have no seed, so they get other amounts, and run shuffled before they run in order. */
function varied(operations: string[]): string[] {
  const random = mersenne(2);
  const others = (): string[] =>
    operations.map((each) => each.replace(/\b\d{2,}$/, (amount) => String(Number(amount) + uniformInt(random, 1, 9))));
  const shuffled = others().map((each) => ({ each, place: uniformInt(random, 0, 1 << 30) }));
  return [...shuffled.sort((a, b) => a.place - b.place).map(({ each }) => each), ...others()];
}

function fixture(name: string): Subject[] {
  const source = readFileSync(path.join(FIXTURES, name), 'utf8');
  const setting = (key: string): string[] =>
    [...source.matchAll(new RegExp(`^// ${key}: (.+)$`, 'gm'))].map((match) => match[1]);
  const words = (key: string): string[] => setting(key).flatMap((value) => value.split(' '));
  const known = /^\/\/ (model|correct-under|rule|symptom|compile|link|workload|generate|crash-in): /;
  const isPlain = (source.match(/^\/\/ [a-zA-Z-]+: .*/gm) ?? []).every((line) => known.test(line));
  if (!isPlain || !source.includes('FIXED') || setting('workload').some((line) => line.includes('times: '))) return [];

  const file = path.basename(name);
  const own = setting('workload').flatMap((line) => line.split('; '));
  const [generate] = setting('generate');
  const first = generate
    ? { operations: Number(generate), seed: 1 }
    : { file: own.length > 0 ? 'first.wops' : 'support/default.wops' };
  return [
    {
      name,
      files: {
        ...readFolder(FIXTURES, 'support/*'),
        [file]: corrected(source),
        'first.wops': own.join('\n'),
        'second.wops': varied(own).join('\n'),
      },
      mutated: [file, ...(name === HOST_OF_HEADERS ? ['support/fixture.h', 'support/slots.h'] : [])],
      target: {
        sources: [file],
        compileFlags: ['-Isupport', '-mclwb', '-mclflushopt', ...words('compile')],
        linkFlags: words('link'),
        model: setting('model').at(0),
        crashIn: setting('crash-in').length > 0 ? ['operations', 'creation', 'recovery'] : undefined,
      },
      workloads: [first, own.length > 0 ? { file: 'second.wops' } : { operations: GENERATED_OPERATIONS, seed: 2 }],
    },
  ];
}

/** Fixtures that need a prebuilt library, a long workload or other settings are left out. */
export function loadSubjects(): Subject[] {
  const names = globSync('*/*.{c,cpp}', { cwd: FIXTURES, ignore: ['support/*'] }).sort();
  return [...names.flatMap(fixture), ...Object.entries(EXAMPLES).map(example)];
}
