// The files that one store needs, and what their functions reach.
import path from 'node:path';
import { argumentsOfCalls, returnedExpressions, usesOf, valuesOfLocal, type Use } from '../source/bodies';
import { evaluate } from '../source/constants';
import type { FunctionDeclaration } from '../source/outline';
import { getOrCreate } from '../support/collections';
import { distance, withHeaders, wordsIn, type Project, type SourceFile } from './project';

const stem = (file: SourceFile): string => path.parse(file.path).name.toLowerCase();

/** A member goes by its class, since the namespace may be written around it or left to a `using`. */
function symbolsOf(file: SourceFile, classes: Set<string>): { name: string; owner?: string; id: string }[] {
  const functions = file.functions.filter((each) => each.definition && !each.isStatic && !each.isMember);
  return [...functions, ...file.variables.filter(({ isExported }) => isExported)]
    .filter(({ name }) => name !== 'main')
    .map(({ name, scope }) => {
      const owner = scope.slice(-1).find((last) => classes.has(last));
      return { name, owner, id: `${owner ?? ''}::${name}` };
    });
}

export class Program {
  /** The store's own file first, then sources and headers. */
  files: SourceFile[];
  /** Sources that define the same functions as a chosen one, by that one. */
  readonly alternatives = new Map<SourceFile, SourceFile[]>();
  private readonly definitions = new Map<string, FunctionDeclaration[]>();
  private readonly reached = new Map<FunctionDeclaration, Set<string>>();

  /** Finds, as a linker would, the sources that define what `roots` declare or use. */
  constructor(
    readonly project: Project,
    roots: SourceFile[],
  ) {
    const { classes } = project;
    const [home] = roots;
    const rank = (file: SourceFile): number =>
      Number(file.hasMain) * 100 +
      Number(file.isAside) * 10 +
      distance(home.path, file.path) -
      Number(stem(file) === stem(home)) / 2;
    const others = project.files
      .filter((file) => !file.isHeader && !file.words.has('witcher_apply'))
      .sort((a, b) => rank(a) - rank(b))
      .map((file) => ({ file, symbols: symbolsOf(file, classes), headers: withHeaders([file]) }));
    this.files = withHeaders(roots);
    for (;;) {
      const { files } = this;
      const defined = new Map(files.flatMap((file) => symbolsOf(file, classes).map(({ id }) => [id, file] as const)));
      const declared = new Set(files.flatMap((file) => [...file.functions, ...file.variables].map(({ name }) => name)));
      const isUsed = (name: string): boolean =>
        files.some((file) => {
          if (!file.words.has(name)) return false;
          const declares = [...file.functions, ...file.variables].some((each) => each.name === name);
          return roots.includes(file) || !declares || file.text.split(new RegExp(`\\b${name}\\b`)).length > 2;
        });
      const isNeeded = ({ name, owner, id }: ReturnType<typeof symbolsOf>[number], headers: SourceFile[]): boolean => {
        if (defined.has(id) || !declared.has(name)) return false;
        if (!owner && !isUsed(name)) return false;
        return (
          !owner ||
          headers.some((header) => files.includes(header) && header.records.some((each) => each.name === owner))
        );
      };
      const wanted = others.filter(
        ({ file, symbols, headers }) => !files.includes(file) && symbols.some((symbol) => isNeeded(symbol, headers)),
      );
      const usable = wanted.filter(({ symbols }) => !symbols.some(({ id }) => defined.has(id)));
      const gain = ({ symbols, headers }: (typeof others)[number]): number =>
        symbols.filter((symbol) => !symbol.owner && isNeeded(symbol, headers)).length;
      const next = usable
        .filter(({ file }) => rank(file) === rank(usable[0].file))
        .sort((a, b) => gain(b) - gain(a) || project.timesBuilt(b.file) - project.timesBuilt(a.file))
        .at(0);
      if (!next) break;
      const ids = new Set(next.symbols.map(({ id }) => id));
      const rivals = wanted.filter(
        (other) =>
          other !== next &&
          rank(other.file) - rank(next.file) < 1 &&
          other.symbols.filter(({ id }) => ids.has(id)).length * 2 > ids.size,
      );
      if (rivals.length > 0 && !next.file.hasMain)
        this.alternatives.set(
          next.file,
          rivals.map(({ file }) => file),
        );
      this.files = withHeaders([...files, next.file]);
    }
    for (const each of this.files.flatMap((file) => file.functions)) {
      if (each.definition) getOrCreate(this.definitions, each.name, () => []).push(each);
    }
  }

  /** Whether any file uses a name that matches. */
  mentions(pattern: RegExp): boolean {
    return this.files.some((file) => [...file.words].some((word) => pattern.test(word)));
  }

  definitionOf(declared: FunctionDeclaration): FunctionDeclaration | undefined {
    if (declared.definition) return declared;
    const types = ({ parameters }: FunctionDeclaration): string =>
      parameters.map(({ type }) => type.base + type.pointers).join();
    const same = (this.definitions.get(declared.name) ?? []).filter(
      (each) =>
        each.parameters.length === declared.parameters.length &&
        (declared.isMember ? each.scope.at(-1) === declared.scope.at(-1) : !each.isMember),
    );
    return same.find((each) => types(each) === types(declared)) ?? same.at(0);
  }

  private macro(name: string): { body: string; parameters?: string[] } | undefined {
    for (const file of this.files) if (file.macros.has(name)) return file.macros.get(name);
    return undefined;
  }

  /** The value of a constant expression, with the macros and constants of the program and of `from`. */
  evaluate(expression: string, from?: SourceFile): number | undefined {
    const files = from ? [...withHeaders([from]), ...this.files] : this.files;
    return evaluate(expression, (qualified) => {
      const name = qualified.replace(/.*::/, '');
      const constants = files.flatMap((file) => file.variables).filter(({ type }) => type.isConst);
      return (from?.macros.get(name) ?? this.macro(name))?.body ?? constants.find((each) => each.name === name)?.value;
    });
  }

  /** Every name in the function and in those that it may call. Calls go by name alone, so this may hold too many. */
  reach(declared: FunctionDeclaration): Set<string> {
    return getOrCreate(this.reached, declared, () => {
      const bodyOf = (each?: FunctionDeclaration): string => {
        const text = each?.definition?.text ?? '';
        return text.slice(text.indexOf('('));
      };
      const words = new Set<string>();
      const callees = new Set<string>();
      const read = (code: string): void => {
        for (const word of wordsIn(code)) words.add(word);
        for (const [, called, made] of code.matchAll(
          /(\w+)\s*(?:<[^;()]*>)?\s*\(|(?:new\s+|make_\w+<)(?:\w+::)*(\w+)/g,
        ))
          callees.add(called ?? made);
        for (const [, type] of code.matchAll(/(\w+)\s+\w+\s*[({]/g)) callees.add(type);
        // A member's initialiser calls the constructor of its class.
        for (const field of this.files.flatMap((file) => file.records.flatMap(({ fields }) => fields))) {
          if (callees.has(field.name) && field.type.pointers === 0)
            callees.add(field.type.base.replace(/<.*|.*::/g, ''));
        }
      };
      read(bodyOf(this.definitionOf(declared)));
      for (const name of callees) {
        const code = [...(this.definitions.get(name) ?? []).map(bodyOf), this.macro(name)?.body ?? ''].join(' ');
        if (code) read(code);
      }
      return words;
    });
  }

  /** What becomes of a parameter, here and in the functions that it is passed to. Calls that remain are to libraries. */
  flow(declared: FunctionDeclaration, position: number, seen = new Set<string>()): Use[] {
    const defined = this.definitionOf(declared);
    const name = defined?.parameters.at(position)?.name;
    const id = `${defined?.definition?.id}:${position}`;
    if (!defined?.definition || !name || seen.has(id)) return [];
    seen.add(id);
    return usesOf(defined.definition, name).flatMap((use) => {
      if (use.kind !== 'passed') return [use];
      const callees = (this.definitions.get(use.callee) ?? []).filter(
        ({ parameters }) => parameters.length >= use.count,
      );
      if (callees.length > 0) return callees.flatMap((callee) => this.flow(callee, use.position, seen));
      const inner = [...(this.macro(use.callee)?.body.matchAll(/(\w+)\s*\(/g) ?? [])];
      return [use, ...inner.map(([, callee]) => ({ ...use, callee }))];
    });
  }

  returns(declared: FunctionDeclaration): string[] {
    const definition = this.definitionOf(declared)?.definition;
    return definition ? returnedExpressions(definition) : [];
  }

  /** Whether it returns only constants, which say how it went and nothing of where the data lies. */
  returnsStatus(declared: FunctionDeclaration, seen = new Set<FunctionDeclaration>()): boolean {
    const definition = this.definitionOf(declared)?.definition;
    if (!definition) return false;
    if (seen.has(declared)) return true;
    seen.add(declared);
    const locals = new Set<string>();
    const isStatus = (written: string): boolean => {
      const expression = written.replace(/^\((.*)\)$/s, '$1').trim();
      if (/^-?(?:\d+|true|false|errno|(?:\w+::)*(?:[A-Z][A-Z\d_]+|k[A-Z]\w+))$/.test(expression)) return true;
      const choice = /\?([^?:]*):([^?:]*)$/.exec(expression);
      if (choice) return isStatus(choice[1]) && isStatus(choice[2]);
      if (/^!|[!=]=/.test(expression)) return true;
      const callees = this.definitions.get(/^(\w+)\s*\(.*\)$/s.exec(expression)?.[1] ?? '');
      if (callees) return callees.every((callee) => this.returnsStatus(callee, seen));
      if (locals.has(expression)) return true;
      locals.add(expression);
      const values = valuesOfLocal(definition, expression);
      return values.length > 0 && values.every(isStatus);
    };
    const returned = returnedExpressions(definition);
    return returned.length > 0 && returned.every(isStatus);
  }

  /** The least constant that the project's own code passes for this parameter, and where. */
  usualArgument(declared: FunctionDeclaration, position: number): { value: number; file: string } | undefined {
    const [home] = this.files;
    const found = this.project.files
      .filter((file) => file.words.has(declared.name) && withHeaders([file]).includes(home))
      .flatMap((file) =>
        file.functions.flatMap(({ definition }) => {
          if (!definition) return [];
          return argumentsOfCalls(definition, declared.name).flatMap((args) => {
            if (args.length !== declared.parameters.length) return [];
            const assigned = valuesOfLocal(definition, args[position]);
            const value = assigned.length > 1 ? undefined : this.evaluate(assigned.at(0) ?? args[position], file);
            return value === undefined ? [] : [{ value, file: file.path }];
          });
        }),
      );
    return found.sort((a, b) => a.value - b.value).at(0);
  }
}
