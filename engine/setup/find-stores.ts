// Finds the stores of a project: classes, and sets of functions, that insert and find or that push and pop.
import path from 'node:path';
import type { FunctionDeclaration, RecordDeclaration } from '../source/outline';
import { groupBy, uniqueBy } from '../support/collections';
import { Types, type Type } from './c-types';
import { Program } from './program';
import { withHeaders, type Project, type SourceFile } from './project';
import { rankStores } from './ranking';
import { fitOf, ownWords, ROLES, wordsOfName } from './roles';
import { DATA_NAME, dataParameters, isHandle, type Store, type StoreFunction } from './store';

const MAX_CANDIDATES = 48;
const HANDLE_NAME = /^(?:db|h|handle|store|ctx|context|map|table|tree|kv|self|index|ht)$/i;

/** Functions that may be one store's operations. */
interface Group {
  home: SourceFile;
  record?: RecordDeclaration;
  members: FunctionDeclaration[];
}

function handleOf(types: Types, { parameters, scope }: FunctionDeclaration): Type | undefined {
  for (const { name, type: written } of parameters) {
    const type = types.resolve(written, scope);
    if (type.kind === 'pool') continue;
    if (DATA_NAME.test(name) && !HANDLE_NAME.test(name)) return undefined;
    const isOpaque = type.kind === 'void' && (HANDLE_NAME.test(name) || type.alias !== 'void');
    return isOpaque || ['record', 'toid', 'oid'].includes(type.kind) ? type : undefined;
  }
  return undefined;
}

function membersOf(record: RecordDeclaration, files: SourceFile[], types: Types, depth = 0): FunctionDeclaration[] {
  const scope = [...record.scope, record.name].join();
  const own = files.flatMap((file) => file.functions).filter((each) => each.isMember && each.scope.join() === scope);
  const inherited = record.bases.flatMap((written) => {
    const base = depth < 4 ? types.record(written, record.scope) : undefined;
    return base && base !== record ? membersOf(base, files, types, depth + 1) : [];
  });
  return [...own, ...inherited.filter(({ name, result }) => result && !own.some((each) => each.name === name))];
}

function groupsOf(home: SourceFile): Group[] {
  const visible = withHeaders([home]);
  const types = new Types(visible, home.isCpp);
  const inHeaders = new Set(visible.slice(1).flatMap((file) => file.functions.map(({ name }) => name)));
  const free = home.functions.filter(
    ({ name, isQualified, isMember }) => !isMember && !isQualified && (home.isHeader || !inHeaders.has(name)),
  );
  const byHandle = groupBy(free, (each) => `${each.scope.filter(Boolean).join()} ${handleOf(types, each)?.name}`);
  const ofClasses = home.records.flatMap((record) => {
    const members = home.isCpp ? membersOf(record, visible, types) : [];
    return members.some(({ isPure }) => isPure)
      ? []
      : [{ home, record, members: members.filter(({ isPublic }) => isPublic) }];
  });
  return [...ofClasses, ...[...byHandle.values()].map((members) => ({ home, members }))];
}

function storeWords({ home, record, members }: Group): Set<string> {
  const names = [...new Set(members.map(({ name }) => name))].map(wordsOfName);
  const words = new Set([record?.name ?? '', path.parse(home.path).name].flatMap(wordsOfName));
  for (let position = 0, sharing = names; ; position++) {
    const [[word, most] = ['', []]] = [
      ...groupBy(
        sharing.filter((name) => name.length > position + 1),
        (name) => name[position],
      ),
    ].sort(([, a], [, b]) => b.length - a.length);
    if (most.length < 2 || most.length * 2 < names.length || (record && /^[gs]et$/.test(word))) return words;
    words.add(word);
    sharing = most;
  }
}

/** By names alone, which is cheap enough for every group of a large project. */
function promiseOf(group: Group): number {
  const words = storeWords(group);
  const roles = ROLES.filter((role) => group.members.some(({ name }) => fitOf(role, ownWords(name, words)) > 0));
  if (roles.length < 2 || !(roles.includes('insert') || roles.includes('push'))) return 0;
  return roles.length + (group.home.isAside ? 0 : 10) + (group.home.isHeader ? 2 : 0);
}

function chooseRoles(store: Store, members: StoreFunction[]): Store['roles'] {
  const roles: Store['roles'] = {};
  for (const role of ROLES) {
    const scored = members.map((each) => {
      const data = dataParameters(store, each).filter(({ isOptional }) => !isOptional);
      const takesKey = ['insert', 'update', 'delete', 'query', 'push'].includes(role);
      const fits = each.result && (takesKey ? data.length > 0 : role !== 'size' || data.length === 0);
      const words = ownWords(each.name, store.words);
      // A longer name, such as `update_statistics`, must at least take what the insertion takes.
      const taken =
        roles.insert && takesKey ? dataParameters(store, roles.insert).slice(0, role === 'update' ? 2 : 1) : [];
      const isAlike = words.length === 1 || taken.every(({ type }, i) => data.at(i)?.type.name === type.name);
      const fit = fits && isAlike && !Object.values(roles).includes(each) ? fitOf(role, words) : 0;
      const isInner = each.declared.isStatic && !store.home.isHeader;
      const awkward = data.filter(({ type }) => type.kind === 'record').length;
      return { each, score: fit > 0 ? fit - 25 * Number(isInner) - 10 * awkward - data.length / 10 + 100 : 0 };
    });
    const best = scored.sort((a, b) => b.score - a.score).at(0);
    if (best && best.score > 0) roles[role] = best.each;
  }
  const { insert, query, update, scan, push, pop, peek, size } = roles;
  if (insert && (query || !(push || pop))) return { insert, update, delete: roles.delete, query, scan };
  return { push: push ?? insert, pop, peek, size, query };
}

function chooseTemplateArguments(types: Types, record: RecordDeclaration | undefined): void {
  for (const { name, isType, value } of record?.templateParameters ?? []) {
    const isData =
      isType && /^(?:_?[KVT]|T?(?:key|val|mapped|data|elem|item)(?!.*(?:hash|comp|eq|less|extr|alloc)).*)$/i.test(name);
    const argument = value ?? (isData ? 'uint64_t' : undefined);
    if (argument) types.templateArguments.set(name, argument);
  }
}

/** What the store's source includes before a header that cannot stand alone. */
function preludeOf(home: SourceFile, program: Program): SourceFile[] {
  const own = withHeaders([home]);
  const namesIn = (files: SourceFile[]): string[] =>
    files.flatMap((file) => [...[...file.aliases, ...file.records].map(({ name }) => name), ...file.macros.keys()]);
  const known = new Set(namesIn(own));
  const { includes = [] } =
    program.files.find((file) => !file.isHeader && file.includes.some((include) => include.file === home)) ?? {};
  return includes
    .slice(
      0,
      includes.findIndex(({ file }) => file === home),
    )
    .flatMap(({ file }) => (file && !withHeaders([file]).includes(home) ? [file] : []))
    .filter((file) => namesIn(withHeaders([file])).some((name) => home.words.has(name) && !known.has(name)));
}

function storeOf(project: Project, group: Group): Store {
  const { home, record, members } = group;
  const program = new Program(project, [home]);
  const prelude = preludeOf(home, program);
  const visible = withHeaders([home, ...prelude]);
  const definesCpp = (file: SourceFile): boolean =>
    !file.isHeader && file.isCpp && members.some((each) => file.functions.includes(program.definitionOf(each) ?? each));
  const hasC = project.files.some((file) => !file.isHeader && !file.isCpp);
  const isCpp = home.isCpp || program.files.some(definesCpp) || (!hasC && project.files.some((file) => file.isCpp));
  const types = new Types(visible, isCpp);
  chooseTemplateArguments(types, record);

  const callable = visible.flatMap((file) =>
    file.functions.flatMap((declared): StoreFunction[] => {
      const defined = program.definitionOf(declared);
      if (!defined || declared.isQualified || (declared.isMember && !members.includes(declared))) return [];
      if (/^(?:~|operator\b|main$)/.test(declared.name)) return [];
      const parameters = declared.parameters.map(({ name, type, value }, position) => ({
        name: name || defined.parameters[position].name,
        type: types.resolve(type, declared.scope),
        position,
        isOptional: value !== undefined,
      }));
      const result = declared.result && types.resolve(declared.result, declared.scope);
      return [{ name: declared.name, declared, file, parameters, result }];
    }),
  );
  const functions = uniqueBy(callable, ({ declared }) => program.definitionOf(declared));
  const own = functions.filter(({ declared }) => members.includes(declared));
  const handles = own.flatMap(({ declared }) => handleOf(types, declared) ?? []);
  const held = record ? types.parse(record.name, record.scope) : handles.at(0);
  const name = record?.name ?? path.parse(home.path).name;
  const store: Store = {
    name,
    home,
    prelude,
    program,
    types,
    isCpp,
    record,
    handle: held,
    functions,
    roles: {},
    words: storeWords(group),
  };
  for (const word of wordsOfName(held?.name ?? ''))
    if (!ROLES.some((role) => fitOf(role, [word]) > 0)) store.words.add(word);
  store.roles = chooseRoles(store, own);
  if (held) {
    const taken = Object.values(store.roles).flatMap(
      (each) => each?.parameters.find((one) => isHandle(store, one)) ?? [],
    );
    const depths = taken.map(({ type }) => type.pointers + Number(type.reference && type.pointers > 0));
    store.handle = {
      ...held,
      pointers: Math.max(1, ...(record ? [] : depths)),
      reference: false,
      isConst: false,
      owner: undefined,
    };
  }
  return store;
}

/** The likeliest first. */
export function findStores(project: Project): Store[] {
  const stores = project.files
    .filter((file) => !file.words.has('witcher_apply'))
    .flatMap(groupsOf)
    .map((group) => ({ group, promise: promiseOf(group) }))
    .filter(({ promise }) => promise > 0)
    .sort((a, b) => b.promise - a.promise)
    .slice(0, MAX_CANDIDATES)
    .map(({ group }) => storeOf(project, group));
  return rankStores(stores);
}
