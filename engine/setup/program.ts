// The files that one store needs, and what their functions reach.
import { argumentsOfCalls, returnedExpressions, usesOf, valuesOfLocal, type Use } from '../source/bodies';
import { evaluate } from '../source/constants';
import type { Macro } from '../source/macros';
import type { FunctionDeclaration } from '../source/outline';
import { getOrCreate } from '../support/collections';
import { link, type Linked } from './linking';
import { withHeaders, wordsIn, type Project, type SourceFile } from './project';

interface Contents {
  words: Set<string>;
  /** What it calls, and the classes whose objects it makes. */
  callees: string[];
}

const CALLEE = /\b(\w+)\s*(?:<[^;()]*>)?\s*\(|\b(?:new\s+|make_\w+<)(?:\w+::)*(\w+)|\b(\w+)(?=\s+\w+\s*[({])/g;

/** Of a function, or of a macro's body. */
function contentsOf(source: FunctionDeclaration | string): Contents {
  const code = typeof source === 'string' ? source : (source.definition?.text ?? '').replace(/^[^(]*/, '');
  return { words: wordsIn(code), callees: [...code.matchAll(CALLEE)].map((match) => match.slice(1).join('')) };
}

export class Program {
  /** The store's own file first, then sources and headers. */
  readonly files: SourceFile[];
  readonly alternatives: Linked['alternatives'];
  private readonly definitions = new Map<string, FunctionDeclaration[]>();
  private readonly reached = new Map<FunctionDeclaration, Set<string>>();
  private readonly contents = new Map<FunctionDeclaration | string, Contents>();
  /** The classes of the fields of each name. */
  private readonly fieldClasses = new Map<string, string[]>();
  private readonly macros = new Map<string, Macro>();

  constructor(
    readonly project: Project,
    roots: SourceFile[],
  ) {
    ({ files: this.files, alternatives: this.alternatives } = link(project, roots));
    for (const file of this.files.toReversed()) for (const [name, macro] of file.macros) this.macros.set(name, macro);
    for (const { name, type } of this.files.flatMap((file) => file.records.flatMap(({ fields }) => fields))) {
      if (type.pointers === 0) getOrCreate(this.fieldClasses, name, () => []).push(type.base.replace(/<.*|.*::/g, ''));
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

  /** The value of a constant expression, with the macros and constants of the program and of `from`. */
  evaluate(expression: string, from?: SourceFile): number | undefined {
    const files = from ? [...withHeaders([from]), ...this.files] : this.files;
    return evaluate(expression, (qualified) => {
      const name = qualified.replace(/.*::/, '');
      const constants = files.flatMap((file) => file.variables).filter(({ type }) => type.isConst);
      return (
        (from?.macros.get(name) ?? this.macros.get(name))?.body ?? constants.find((each) => each.name === name)?.value
      );
    });
  }

  /** Every name in the function and in those that it may call. Calls go by name alone, so this may hold too many. */
  reach(declared: FunctionDeclaration): Set<string> {
    return getOrCreate(this.reached, declared, () => {
      const words = new Set<string>();
      const callees = new Set<string>();
      const read = (source: FunctionDeclaration | string | undefined): void => {
        if (!source) return;
        const contents = getOrCreate(this.contents, source, () => contentsOf(source));
        for (const word of contents.words) words.add(word);
        for (const callee of contents.callees) callees.add(callee);
      };
      read(this.definitionOf(declared));
      for (const name of callees) {
        // A member's initialiser calls the constructor of its class.
        for (const type of this.fieldClasses.get(name) ?? []) callees.add(type);
        for (const each of this.definitions.get(name) ?? []) read(each);
        read(this.macros.get(name)?.body);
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
      const inner = [...(this.macros.get(use.callee)?.body.matchAll(/(\w+)\s*\(/g) ?? [])];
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
