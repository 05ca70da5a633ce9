// Reads the programs in test/fixtures, whose README gives their format, and lays one out as a project.
import { execFileSync } from 'node:child_process';
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import * as z from 'zod';
import { MODELS } from '../../../engine/config/schema';
import { type Finding, linesOf } from './findings';
import { configFor, REPOSITORY, temporaryFolder, writeFiles } from './project';

const FIXTURES = join(REPOSITORY, 'test/fixtures');
const SUPPORT = 'support';

const words = z.string().transform((text) => text.split(' '));

// Strict, so that a misspelt setting fails instead of weakening a test.
const settingsSchema = z.strictObject({
  model: z.enum(MODELS).default('x86'),
  'correct-under': z.enum(MODELS).optional(),
  'crash-in': z.enum(['creation', 'recovery']).optional(),
  compile: words.default([]),
  link: words.default([]),
  library: z.string().optional(),
  workload: z.string().optional(),
  generate: z.coerce.number().optional(),
  rule: z.enum(['RO1', 'RO2', 'RO3', 'RA1']).optional(),
  symptom: z.enum(['wrong-output', 'fault', 'hang']).default('wrong-output'),
});

const markSchema = z.object({
  kind: z.enum(['ordering', 'atomicity', 'durability']),
  roles: z.array(z.enum(['persisted', 'unpersisted', 'caller'])).min(1),
  line: z.number(),
});

type Settings = z.infer<typeof settingsSchema>;
type Mark = z.infer<typeof markSchema>;

export type Variant = 'buggy' | 'fixed';

export interface Fixture {
  /** Its path below test/fixtures. */
  name: string;
  /** Its name in a project, and so in a report. */
  file: string;
  source: string;
  settings: Settings;
  /** The one bug of the buggy variant. `unpersisted` is left out where the store is libpmemobj's own. */
  expected: Omit<Finding, 'unpersisted'> & Partial<Finding>;
  /** The lines of this file that call the persisted store's function, where they are marked. */
  callers?: string[];
}

export function loadFixtures(): Fixture[] {
  return readdirSync(FIXTURES, { recursive: true, encoding: 'utf8' })
    .filter((name) => /\.(c|cpp)$/.test(name) && dirname(name) !== SUPPORT)
    .sort()
    .map((name) => {
      try {
        return loadFixture(name);
      } catch (cause) {
        throw new Error(`the comments of test/fixtures/${name} are malformed`, { cause });
      }
    });
}

export function loadFixture(name: string): Fixture {
  const source = readFileSync(join(FIXTURES, name), 'utf8');
  const file = basename(name);
  const settings = readSettings(source);
  const marks = readMarks(source);
  if (new Set(marks.map(({ kind }) => kind)).size !== 1) throw new Error('a fixture marks exactly one kind of bug');

  const marked = (role: Mark['roles'][number]): string[] =>
    linesOf(marks.filter(({ roles }) => roles.includes(role)).map(({ line }) => ({ file, line })));
  const [persisted, unpersisted, callers] = [marked('persisted'), marked('unpersisted'), marked('caller')];
  return {
    name,
    file,
    source,
    settings,
    expected: { kind: marks[0].kind, symptom: settings.symptom, persisted, ...(unpersisted.length && { unpersisted }) },
    callers: callers.length > 0 ? callers : undefined,
  };
}

/** Returns a folder, ready to check, that lasts as long as the current test. */
export function fixtureProject(fixture: Fixture, variant: Variant): string {
  const { model, compile, link, library, workload, generate, 'crash-in': crashIn } = fixture.settings;
  const folder = temporaryFolder();
  cpSync(join(FIXTURES, SUPPORT), join(folder, SUPPORT), { recursive: true });
  writeFiles(folder, {
    [fixture.file]: fixture.source,
    'workload.wops': workload ? expandWorkload(workload) : readFileSync(join(folder, SUPPORT, 'default.wops'), 'utf8'),
    'witcher.json': configFor({
      sources: [fixture.file],
      compileFlags: [`-I${SUPPORT}`, '-mclwb', '-mclflushopt', ...compile, ...(variant === 'fixed' ? ['-DFIXED'] : [])],
      linkFlags: library ? [...link, buildPlainLibrary(join(folder, SUPPORT, library))] : link,
      workload: generate ? { operations: generate } : { file: 'workload.wops' },
      model,
      ...(crashIn && { crashIn: ['operations', 'creation', 'recovery'] }),
    }),
  });
  return folder;
}

/** A setting that is given twice has its values joined as lines. */
function readSettings(source: string): Settings {
  const settings: Record<string, string> = {};
  for (const [, name, value] of source.matchAll(/^\/\/ ([a-z-]+): (.+)$/gm)) {
    settings[name] = name in settings ? `${settings[name]}\n${value}` : value;
  }
  return settingsSchema.parse(settings);
}

function readMarks(source: string): Mark[] {
  return source.split('\n').flatMap((text, index) => {
    const mark = /\/\/ expect: (.+)$/.exec(text);
    if (!mark) return [];
    const [kind, ...roles] = mark[1].split(' ');
    return markSchema.parse({ kind, roles, line: index + 1 });
  });
}

function expandWorkload(workload: string): string {
  const expand = (line: string): string => {
    const [, times = '1', operations] = /^(?:(\d+) times: )?(.+)$/.exec(line)!;
    return `${operations.replaceAll('; ', '\n')}\n`.repeat(Number(times));
  };
  return workload.split('\n').map(expand).join('');
}

/** With no soname, the executable records the library's absolute path and needs no search path. */
function buildPlainLibrary(source: string): string {
  const library = source.replace(/\.c$/, '.so');
  execFileSync(process.env.WITCHER_CLANG ?? 'clang', ['-shared', '-fPIC', '-o', library, source]);
  return library;
}
