// Finds, as a linker would, the sources that define what some files declare or use.
import path from 'node:path';
import { getOrCreate } from '../support/collections';
import { distance, withHeaders, type Project, type SourceFile } from './project';

interface Definition {
  name: string;
  /** A member goes by its class, since the namespace may be written around it or left to a `using`. */
  owner?: string;
  id: string;
}

interface Symbols {
  defined: Definition[];
  declared: Set<string>;
  /** Its names, without those that it only declares. */
  used: Set<string>;
  withHeaders: SourceFile[];
}

export interface Linked {
  /** The roots first, then sources and headers. */
  files: SourceFile[];
  /** Sources that define the same functions as a chosen one, by that one. */
  alternatives: Map<SourceFile, SourceFile[]>;
}

const known = new WeakMap<SourceFile, Symbols>();

function readSymbols(file: SourceFile, classes: Set<string>): Symbols {
  const functions = file.functions.filter((each) => each.definition && !each.isStatic && !each.isMember);
  const defined = [...functions, ...file.variables.filter(({ isExported }) => isExported)]
    .filter(({ name }) => name !== 'main')
    .map(({ name, scope }) => {
      const owner = scope.slice(-1).find((last) => classes.has(last));
      return { name, owner, id: `${owner ?? ''}::${name}` };
    });
  const declared = new Set([...file.functions, ...file.variables].map(({ name }) => name));
  const seen = new Set<string>();
  const used = new Set<string>();
  for (const word of file.text.match(/\w+/g) ?? []) {
    if (file.words.has(word) && (seen.has(word) || !declared.has(word))) used.add(word);
    seen.add(word);
  }
  return { defined, declared, used, withHeaders: withHeaders([file]) };
}

const stem = (file: SourceFile): string => path.parse(file.path).name.toLowerCase();

/** The lower, the likelier it is that the source belongs with `home`. */
function rankOf(file: SourceFile, home: SourceFile): number {
  const isNamesake = stem(file) === stem(home);
  return (
    Number(file.hasMain) * 100 + Number(file.isAside) * 10 + distance(home.path, file.path) - Number(isNamesake) / 2
  );
}

export function link(project: Project, roots: SourceFile[]): Linked {
  const symbolsOf = (file: SourceFile): Symbols => {
    if (!known.has(file)) known.set(file, readSymbols(file, project.classes));
    return known.get(file) as Symbols;
  };
  const files = new Set<SourceFile>();
  const [defined, declared, used] = [new Set<string>(), new Set<string>(), new Set<string>()];
  const add = (added: SourceFile[]): void => {
    for (const file of withHeaders(added).filter((each) => !files.has(each))) {
      const symbols = symbolsOf(file);
      files.add(file);
      for (const { id } of symbols.defined) defined.add(id);
      for (const name of symbols.declared) declared.add(name);
      for (const name of roots.includes(file) ? file.words : symbols.used) used.add(name);
    }
  };
  const neededOf = (file: SourceFile): Definition[] =>
    symbolsOf(file).defined.filter(({ name, owner, id }) => {
      if (!declared.has(name) || defined.has(id)) return false;
      if (!owner) return used.has(name);
      return symbolsOf(file).withHeaders.some(
        (each) => files.has(each) && each.records.some((record) => record.name === owner),
      );
    });
  const ranks = new Map<SourceFile, number>();
  const rank = (file: SourceFile): number => getOrCreate(ranks, file, () => rankOf(file, roots[0]));
  const gain = (file: SourceFile): number => neededOf(file).filter(({ owner }) => !owner).length;

  const sources = project.files.filter((file) => !file.isHeader && !file.words.has('witcher_apply'));
  const alternatives: Linked['alternatives'] = new Map();
  add(roots);
  for (;;) {
    const wanted = sources.filter((file) => !files.has(file) && neededOf(file).length > 0);
    const next = wanted
      .filter((file) => !symbolsOf(file).defined.some(({ id }) => defined.has(id)))
      .sort((a, b) => rank(a) - rank(b) || gain(b) - gain(a) || project.timesBuilt(b) - project.timesBuilt(a))
      .at(0);
    if (!next) return { files: [...files], alternatives };
    const ids = new Set(symbolsOf(next).defined.map(({ id }) => id));
    const isRival = (file: SourceFile): boolean =>
      rank(file) - rank(next) < 1 && symbolsOf(file).defined.filter(({ id }) => ids.has(id)).length * 2 > ids.size;
    const rivals = wanted.filter((file) => file !== next && isRival(file));
    if (rivals.length > 0 && !next.hasMain) alternatives.set(next, rivals);
    add([next]);
  }
}
