// Resolves a written type, through typedefs, macros and template arguments, to one that a driver can spell and use.
import { nameParts, type RecordDeclaration, type TypeName } from '../source/outline';
import type { SourceFile } from './project';

export type Kind =
  | 'void'
  | 'bool'
  /** One byte: behind a pointer, text. */
  | 'char'
  | 'integer'
  | 'float'
  | 'enum'
  /** `std::string` and `std::string_view`. */
  | 'string'
  | 'optional'
  /** libpmemobj's `PMEMobjpool`, `PMEMoid` and `TOID(type)`. */
  | 'pool'
  | 'oid'
  | 'toid'
  | 'callback'
  | 'record';

export interface Type {
  kind: Kind;
  /** How the driver spells it, without `const` and pointers. */
  name: string;
  pointers: number;
  reference: boolean;
  isConst: boolean;
  /** The last typedef on the way, or the written name: it often says what the type is for. */
  alias: string;
  length?: string;
  record?: RecordDeclaration;
  /** What an optional, a smart pointer or a TOID holds, or what a callback returns. */
  inner?: Type;
  /** The smart pointer that counts as one of `pointers`. */
  owner?: 'unique' | 'shared';
  parameters?: { name: string; type: Type }[];
}

const BUILT_IN: [RegExp, Kind][] = [
  [/^void$/, 'void'],
  [/^(?:bool|_Bool)$/, 'bool'],
  [/^(?:(?:(?:un)?signed )?char|u?int8_t|u_char|__u8)$/, 'char'],
  [/^(?:(?:unsigned|signed|short|long|int) ?)+$/, 'integer'],
  [
    /^(?:u?_?int(?:_fast|_least)?(?:\d+|ptr|max)_t|s?size_t|off(?:64)?_t|ptrdiff_t|mode_t|u_?(?:int|long)|__[us]\d+)$/,
    'integer',
  ],
  [/^(?:float|double|long double)$/, 'float'],
  [/^string(?:_view)?$/, 'string'],
  [/^(?:PMEMobjpool|struct pmemobjpool)$/, 'pool'],
  [/^PMEMoid$/, 'oid'],
];

export function spell({ name, pointers, isConst }: Type): string {
  return `${isConst && pointers > 0 ? 'const ' : ''}${name}${pointers > 0 ? ` ${'*'.repeat(pointers)}` : ''}`;
}

/** `char *` and `text` -> `char *text`. */
export function declare(type: Type, variable: string): string {
  return `${spell(type)}${type.pointers > 0 ? '' : ' '}${variable}`;
}

export function pointee(type: Type): Type {
  return { ...type, pointers: type.pointers - 1, reference: false };
}

export function isNumber({ kind, pointers }: Type): boolean {
  return pointers === 0 && (kind === 'integer' || kind === 'char' || kind === 'float');
}

/** `char *`, `uint8_t *` or `void *`. */
export function isBytes({ kind, pointers }: Type): boolean {
  return pointers === 1 && (kind === 'char' || kind === 'void');
}

/** The greatest number that the type holds, if that is below what workloads generate by default. */
export function smallLimit({ kind, name }: Type): number | undefined {
  if (kind === 'char') return 127;
  return /short|16/.test(name) ? 32767 : undefined;
}

export class Types {
  /** What the driver gives for each template parameter of the store's class. */
  readonly templateArguments = new Map<string, string>();

  constructor(
    private readonly files: SourceFile[],
    private readonly isCpp: boolean,
  ) {}

  /** The declaration of that name which is nearest to `scope`. */
  private nearest<T extends { name: string; scope: string[] }>(
    all: T[],
    written: string,
    scope: string[],
  ): T | undefined {
    const parts = nameParts(written.replace(/^(?:struct|class|union|enum) /, ''));
    const around = [...scope, ...parts.slice(0, -1)];
    const fit = (each: T): number => each.scope.reduce((sum, part) => sum + (around.includes(part) ? 1 : -10), 0);
    return all
      .filter(({ name }) => name === parts.at(-1))
      .sort((a, b) => fit(b) - fit(a))
      .at(0);
  }

  record(written: string, scope: string[]): RecordDeclaration | undefined {
    return this.nearest(
      this.files.flatMap((file) => file.records),
      written,
      scope,
    );
  }

  /** With its namespaces and template arguments in C++, and with its keyword in C. */
  nameOf(record: RecordDeclaration): string {
    if (!this.isCpp) return `${record.keyword} ${record.name}`.trim();
    const outer = record.scope.filter(Boolean).map((part) => {
      const owner = this.record(part, record.scope);
      return owner && owner !== record ? part + this.argumentsOf(owner) : part;
    });
    return [...outer, record.name + this.argumentsOf(record)].join('::');
  }

  private argumentsOf({ templateParameters }: RecordDeclaration): string {
    if (templateParameters.length === 0) return '';
    const required = templateParameters.filter(({ value }) => value === undefined);
    return `<${required.map(({ name }) => this.templateArguments.get(name) ?? name).join(', ')}>`;
  }

  /** For types inside templates and macros, which the parser gives as text. */
  parse(text: string, scope: string[], depth = 0): Type {
    const [, base, tail] = /^\s*(?:const\s+)?([^]*?)([\s*&]*)$/.exec(text) ?? ['', text, ''];
    const written = {
      base,
      pointers: tail.split('*').length - 1,
      reference: tail.includes('&'),
      isConst: /^\s*const\b/.test(text),
    };
    return this.resolve(written, scope, depth + 1);
  }

  resolve(written: TypeName, scope: string[], depth = 0): Type {
    const { parameters, base, ...shape } = written;
    const plain = { pointers: 0, reference: false, isConst: false, alias: base };
    if (parameters) {
      const inner = this.resolve({ ...written, parameters: undefined }, scope, depth + 1);
      const resolved = parameters.map(({ name, type }) => ({ name, type: this.resolve(type, scope, depth + 1) }));
      return { ...plain, kind: 'callback', name: 'function', inner, parameters: resolved };
    }
    const meant = this.meaningOf(base, scope, depth);
    const type = { ...plain, ...meant };
    return {
      ...type,
      alias: base,
      pointers: type.kind === 'callback' ? 0 : type.pointers + shape.pointers,
      reference: type.reference || shape.reference,
      isConst: type.isConst || (shape.isConst && (type.pointers === 0 || shape.reference)),
      length: shape.length ?? type.length,
    };
  }

  private meaningOf(base: string, scope: string[], depth: number): Pick<Type, 'kind' | 'name'> & Partial<Type> {
    const bare = base.replace(/^(?:::)?std::/, '');
    const builtIn = BUILT_IN.find(([pattern]) => pattern.test(bare))?.[1];
    if (builtIn) return { kind: builtIn, name: builtIn === 'string' ? `std::${bare}` : bare };
    if (depth > 12) return { kind: 'record', name: base };
    const wrapper = /^(TOID|optional|unique_ptr|shared_ptr|function) ?[(<](.*)[)>]$/.exec(bare);
    if (wrapper) return this.unwrap(wrapper[1], wrapper[2], scope, depth);
    const argument = this.templateArguments.get(base);
    if (argument) return this.parse(argument, scope, depth);
    const alias = /^(?:struct|union|enum) /.test(base)
      ? undefined
      : this.nearest(
          this.files.flatMap((file) => file.aliases),
          base,
          scope,
        );
    if (alias) return this.resolve(alias.type, alias.scope, depth + 1);
    const record = this.record(base, scope);
    if (record) return { kind: record.isEnum ? 'enum' : 'record', name: this.nameOf(record), record };
    const macro = this.files.at(0)?.macros.get(base);
    if (macro?.body && !macro.parameters) return this.parse(macro.body, scope, depth);
    return { kind: 'record', name: this.isCpp ? base.replace(/^(?:struct|class) /, '') : base };
  }

  private unwrap(
    wrapper: string,
    text: string,
    scope: string[],
    depth: number,
  ): Pick<Type, 'kind' | 'name'> & Partial<Type> {
    if (wrapper === 'function') {
      const [result, list = ''] = text.split(/[()]/);
      const parameters = list
        .split(',')
        .filter((each) => each.trim())
        .map((each) => {
          const [, type, name = ''] = /^(.*[\w>][\s*&]+)(?!int|long|char)(\w+)$/.exec(
            each.replace(/^\s*const /, 'const\t').trim(),
          ) ?? ['', each];
          return type.trim() === 'const'
            ? { name: '', type: this.parse(each, scope, depth) }
            : { name, type: this.parse(type, scope, depth) };
        });
      return { kind: 'callback', name: 'function', inner: this.parse(result, scope, depth), parameters };
    }
    const inner = this.parse(text, scope, depth);
    if (wrapper === 'TOID') return { kind: 'toid', name: `TOID(${text.trim()})`, inner };
    if (wrapper === 'optional') return { kind: 'optional', name: `std::optional<${spell(inner)}>`, inner };
    return { ...inner, pointers: inner.pointers + 1, owner: wrapper === 'unique_ptr' ? 'unique' : 'shared' };
  }
}
