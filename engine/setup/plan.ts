// A project -> its witcher.json and driver. Writes nothing.
import path from 'node:path';
import { CONFIG_FILE } from '../config/load';
import { WitcherError, type PlacedMessage } from '../support/errors';
import { MARK } from './code';
import { driverText } from './driver';
import { findStores } from './find-stores';
import { openingOf, UNKNOWN_OPENING, type Opening } from './opening';
import { operationsOf, UNKNOWN_OPERATIONS, type Operations } from './operations';
import { libraryOf, writesPersistently } from './persistence';
import { Program } from './program';
import type { Project, SourceFile } from './project';
import type { Store } from './store';
import { planBuild } from './target';
import type { Setup, SetupFile, StoreName } from './types';

const MAX_LINE = 110;
const CRASH_IN = ['operations', 'creation', 'recovery'];

/** JSON with each short list or object on one line. */
function formatJson(value: unknown, indentation = '', used = 0): string {
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  const inner = `${indentation}  `;
  const entries = Object.entries(value).filter(([, each]) => each !== undefined);
  const parts = entries.map(([name, each]) => {
    const label = Array.isArray(value) ? '' : `${JSON.stringify(name)}: `;
    return label + formatJson(each, inner, inner.length + label.length);
  });
  const [open, close] = Array.isArray(value) ? '[]' : '{}';
  const line = Array.isArray(value) ? `[${parts.join(', ')}]` : `{ ${parts.join(', ')} }`;
  const fits = indentation.length > 4 && used + line.length <= MAX_LINE && !line.includes('\n');
  return fits ? line : `${open}\n${parts.map((part) => inner + part).join(',\n')}\n${indentation}${close}`;
}

function configFile(name: string, settings: object): SetupFile {
  return { path: CONFIG_FILE, text: `${formatJson({ targets: { [name]: { ...settings, crashIn: CRASH_IN } } })}\n` };
}

/** In a folder of its own, where the wildcards of the project's build do not pick it up. */
function freeDriverName(extension: string, exists: (name: string) => boolean): string {
  for (let i = 1; ; i++) {
    const folder = i === 1 ? 'witcher' : `witcher-${i}`;
    if (!exists(folder)) return `${folder}/driver${extension}`;
  }
}

function namesOf(stores: Store[]): StoreName[] {
  return stores.map(({ name, home }) => {
    const isUnique = stores.filter((other) => other.name === name).length === 1;
    return { name, file: home.path, id: isUnique ? name : `${home.path}:${name}` };
  });
}

function choose(names: StoreName[], wanted: string): number {
  const index = names.findIndex(({ id, name, file }) => [id, name, file].includes(path.normalize(wanted)));
  if (index >= 0) return index;
  const advice =
    names.length > 0
      ? `Choose one of: ${names.map(({ id }) => id).join(', ')}.`
      : 'Leave --store out, and fill the driver in.';
  throw new WitcherError('bad-usage', `no store "${wanted}" was found`, advice);
}

/** The store's functions that write to NVM and that nothing in the driver leads to. */
function uncalledOf(store: Store, opening: Opening, { operations, chores = [] }: Operations): string[] {
  const called = [...opening.callees, ...chores, ...operations.flatMap(({ callee }) => callee ?? [])];
  const isReached = (name: string): boolean =>
    called.some((each) => each.name === name || store.program.reach(each.declared).has(name));
  const left = store.functions.filter(
    (each) =>
      each.file === store.home &&
      each.result &&
      !isReached(each.name) &&
      (each === store.roles.scan || writesPersistently(store, each)),
  );
  return [...new Set(left.map(({ name }) => name))].filter((name) => !/close|destroy|free$|fini/i.test(name));
}

function marksOf({ path: file, text }: SetupFile): PlacedMessage[] {
  return text
    .split('\n')
    .flatMap((line, i) =>
      line.startsWith(MARK) ? [{ place: { file, line: i + 1, column: 1 }, message: line.slice(MARK.length, -1) }] : [],
    );
}

function planAroundDriver(project: Project, name: string, driver: SourceFile): Setup {
  const program = new Program(project, [driver]);
  const { settings, notes } = planBuild(program, driver.path, driver);
  const heap = driver.words.has('witcher_root') ? 'pool' : undefined;
  const handled = ['insert', 'update', 'delete', 'query', 'scan'].filter((operation) =>
    driver.text.includes(`"${operation}"`),
  );
  const mix = Object.fromEntries(
    handled.map((operation) => [operation, operation === 'insert' || operation === 'query' ? 3 : 1]),
  );
  if (!handled.includes('query')) notes.push(`Name the driver's operations under "workload.custom" in ${CONFIG_FILE}.`);
  return {
    stores: [],
    findings: [
      ['driver', driver.path],
      ['sources', settings.sources.join(', ')],
    ],
    notes,
    driver: driver.path,
    files: [configFile(name, { ...settings, heap, workload: handled.length > 0 ? { mix } : undefined })],
    marks: marksOf({ path: driver.path, text: driver.text }),
  };
}

export interface PlanOptions {
  /** The project's name, for a target without a store. */
  name: string;
  store?: string;
  /** Whether something of this name is in the project's folder. */
  exists: (name: string) => boolean;
}

export function planSetup(project: Project, options: PlanOptions): Setup {
  if (project.files.length === 0) {
    throw new WitcherError('bad-usage', 'this folder holds no C or C++ file', 'Choose the folder of your program.');
  }
  const existing = project.files.find((file) =>
    file.functions.some(({ name, definition }) => name === 'witcher_apply' && definition),
  );
  if (existing && options.store === undefined) return planAroundDriver(project, options.name, existing);

  const stores = findStores(project);
  const names = namesOf(stores);
  const index = options.store === undefined ? 0 : choose(names, options.store);
  const store = stores.at(index);
  const own = project.files.filter(({ isAside, hasMain, isHeader }) => !isAside && !hasMain && !isHeader);
  const program = store?.program ?? new Program(project, own.length > 0 ? own : project.files.slice(0, 1));
  const isCpp = store?.isCpp ?? program.files.some((file) => file.isCpp);
  const file = freeDriverName(isCpp ? '.cpp' : '.c', options.exists);
  const opening = store ? openingOf(store) : UNKNOWN_OPENING;
  const operations = store ? operationsOf(store) : UNKNOWN_OPERATIONS;
  const uncalled = store ? uncalledOf(store, opening, operations) : [];
  const { settings, notes } = planBuild(program, file, store?.home);
  const driver = { path: file, text: driverText(file, store, opening, operations, uncalled) };
  const heap = opening.usesHeap ? 'pool' : undefined;
  const findings: [string, string | undefined][] = [
    ['store', store ? `${store.name}, in ${store.home.path}` : 'none that inserts and finds, or pushes and pops'],
    ['persistence', heap ? 'malloc or new, with flushes; the heap is put in the pool' : libraryOf(program)],
    ['sources', settings.sources.slice(0, -1).join(', ')],
    ['open', opening.callees.map(({ name }) => name).join(', ')],
    ...operations.operations.map(({ name, callee }): [string, string | undefined] => [name, callee?.name]),
  ];
  if (!store && project.files.some(({ hasMain }) => hasMain)) {
    notes.push(
      'A program whose main reads operations needs no driver: give it "driver": { "kind": "command" } instead.',
    );
  }
  if (uncalled.length > 0)
    notes.push(`The driver does not call ${uncalled.join(', ')}. What it does not call is not checked.`);
  return {
    stores: names,
    store: names.at(index),
    findings: findings.flatMap(([label, text]): [string, string][] => (text ? [[label, text]] : [])),
    notes: [...operations.notes, ...notes],
    driver: file,
    files: [driver, configFile(store?.name ?? options.name, { ...settings, heap, workload: operations.workload })],
    marks: marksOf(driver),
  };
}
