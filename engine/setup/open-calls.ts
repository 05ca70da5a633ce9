// The code that calls one function which creates, opens or recovers a store.
import type { Variable } from '../source/outline';
import { declare, isBytes, isNumber, spell, type Type } from './c-types';
import { callOf, contextArgument, describeParameter, mark, zero, type Code } from './code';
import { THREAD } from './data';
import { mapsFile } from './persistence';
import { isHandle, type Parameter, type Store, type StoreFunction } from './store';

export const POOL_SIZE = 64 << 20;

const PATH = /path|file|^fn|^(?:pool_?|db_?)?name$|^pool$|^dev/i;
const REGION =
  /^(?:base|addr|address|mem|memory|region|pool|pmem|pm|nvm|start|buf|buffer|area|base_?addr\w*|pmem_?addr)$/i;
const SIZE =
  /^(?:(?:pool|file|map|mapping|pmem|region|heap|total|max)_?)?(?:size|len|length|bytes|sz)(?:_?(?:in_?)?(?:bytes|[kmg]i?b))?$/i;
const CREATES = /^(?:(?:do|is|should)_?)?(?:create|new|format|fresh|init|first)(?:_?(?:new|pool|flag))?$/i;
const MAY_CREATE = /if_?(?:missing|absent|not)/i;
const REOPENS = /^(?:(?:do|is|should)_?)?(?:recover|recovery|reopen|exists|existing|restart)$/i;

/** Library functions, and which of their arguments is the size of a pool. */
const SIZE_POSITIONS: Record<string, number | undefined> = {
  pmemobj_create: 2,
  pmem_map_file: 1,
  mmap: 1,
  ftruncate: 1,
  posix_fallocate: 2,
  fallocate: 3,
};

const isText = ({ kind, pointers, isConst }: Type): boolean =>
  (kind === 'char' && pointers === 1) ||
  (kind === 'string' && pointers === 0) ||
  (kind === 'record' && isConst && pointers === 0);

/** A structure of options, with the pool's path among them. */
function isOptions({ type }: Parameter): boolean {
  const isPath = (field: Variable): boolean => /path|file/i.test(field.name) && /char|string/.test(field.type.base);
  return /conf|cfg|opt|param|setting|args/i.test(type.name) && (type.record?.fields.some(isPath) ?? false);
}

export function pathOf({ parameters }: StoreFunction): Parameter | undefined {
  const texts = parameters.filter(({ type, name }) => isText(type) && !/layout/i.test(name));
  const plain = texts.filter(({ type }) => type.kind !== 'record' || /path$/.test(type.name));
  return (
    plain.find(({ name }) => PATH.test(name)) ??
    plain.find(({ name }) => !REGION.test(name) && !/dir/i.test(name)) ??
    parameters.find(isOptions)
  );
}

/** The parameter that takes memory which the caller has mapped. */
export function regionOf({ parameters }: StoreFunction): Parameter | undefined {
  return parameters.find(({ name, type }) => isBytes(type) && !type.isConst && REGION.test(name));
}

/** How a function gives its caller the store. */
export type Yield = 'constructs' | 'returns' | 'fills' | 'initialises';

export function yieldOf(store: Store, each: StoreFunction): Yield | undefined {
  const { handle, record } = store;
  const { result, declared, parameters } = each;
  if (!handle) return undefined;
  if (!result) return declared.name === record?.name ? 'constructs' : undefined;
  const isOwnMember = declared.isMember && !declared.isStatic;
  if (isOwnMember) return 'initialises';
  if (isHandle(store, { name: '', type: result }) && (result.kind !== 'void' || result.pointers > 0)) return 'returns';
  const taken = parameters.find((parameter) => isHandle(store, parameter))?.type;
  if (!taken) return undefined;
  return taken.pointers + Number(taken.reference) > handle.pointers ? 'fills' : 'initialises';
}

/** A value that an earlier call made, such as the program's own pool object. */
export interface Made {
  variable: string;
  type: Type;
}

export class OpenCall {
  readonly before: Code = [];
  readonly args: string[];

  constructor(
    private readonly store: Store,
    readonly callee: StoreFunction,
    private readonly made: Made[] = [],
  ) {
    const chosen = callee.parameters.map((parameter) => this.argument(parameter));
    const needed =
      callee.parameters.findLastIndex(
        ({ isOptional }, i) => !isOptional || /\$existed|\$options|pool_path/.test(chosen[i] ?? ''),
      ) + 1;
    this.args = callee.parameters.slice(0, needed).map((parameter, i) => chosen[i] ?? this.fallBack(parameter));
  }

  get expression(): string {
    return callOf(this.store, this.callee, this.args);
  }

  /** In the parameter's own unit, which its name or a multiplication gives away. */
  private poolSize({ name, position }: Parameter): string | undefined {
    const { program } = this.store;
    const uses = program.flow(this.callee.declared, position);
    const isSize = uses.some((use) => use.kind === 'passed' && SIZE_POSITIONS[use.callee] === use.position);
    if (!isSize && !(SIZE.test(name) && (pathOf(this.callee) ?? regionOf(this.callee)))) return undefined;
    const named = /([kmg])i?b$/i.exec(name)?.[1].toLowerCase();
    const factors = uses.flatMap((use) => (use.kind === 'scaled' ? [program.evaluate(use.factor) ?? NaN] : []));
    const unit = named ? 1024 ** ('kmg'.indexOf(named) + 1) : factors.reduce((product, factor) => product * factor, 1);
    if (unit === 1) return '$POOL_SIZE';
    const unitName = ['KiB', 'MiB', 'GiB'].find((_, i) => unit === 1024 ** (i + 1));
    return unitName && `${Math.ceil(POOL_SIZE / unit)} /* ${unitName} */`;
  }

  private argument(parameter: Parameter): string | undefined {
    const { store, callee } = this;
    const { name, type } = parameter;
    const cast = (expression: string): string =>
      type.kind === 'char' && spell(type) !== 'const char *' ? `(${spell(type)})${expression}` : expression;
    const earlier = this.made.find((each) => each.type.name === type.name);
    if (earlier) return `${earlier.type.pointers > type.pointers ? '*' : ''}${earlier.variable}`;
    if (type.kind === 'pool' && type.pointers === 2) return '&$pool';
    if (parameter === regionOf(callee) && parameter !== pathOf(callee)) return cast('$region');
    const context = contextArgument(store, parameter);
    if (context) return context;
    if (isOptions(parameter)) return this.options(type);
    if (parameter === pathOf(callee) && (PATH.test(name) || mapsFile(store.program.reach(callee.declared))))
      return cast('pool_path');
    if (isText(type) && /layout/i.test(name)) return cast('"witcher"');
    if (type.pointers === 0 && (type.kind === 'bool' || type.kind === 'integer')) {
      if (MAY_CREATE.test(name)) return '1';
      if (CREATES.test(name) || REOPENS.test(name)) return CREATES.test(name) ? '!$existed' : '$existed';
      if (type.name === 'mode_t') return '0666';
      if (THREAD.test(name) || /^(?:n|num|max)_?threads$/i.test(name)) return THREAD.test(name) ? '0' : '1';
      return this.poolSize(parameter);
    }
    const isUnused = store.program.flow(callee.declared, parameter.position).length === 0;
    return type.kind === 'void' && type.pointers === 1 && (isUnused || /^args?$/.test(name)) ? 'NULL' : undefined;
  }

  private options(type: Type): string {
    const { store, before } = this;
    const { fields = [], scope = [] } = type.record ?? {};
    before.push(`${type.name} $options${zero(store, { ...type, pointers: 0 })};`);
    for (const { name, type: written, value } of fields) {
      const target = `$options.${name}`;
      const field = store.types.resolve(written, scope);
      if (isText(field) && /path|file/i.test(name)) {
        before.push(
          field.length ? `snprintf(${target}, sizeof ${target}, "%s", pool_path);` : `${target} = (char *)pool_path;`,
        );
      } else if (MAY_CREATE.test(name) || CREATES.test(name))
        before.push(`${target} = ${MAY_CREATE.test(name) ? '1' : '!$existed'};`);
      else if (value !== undefined) continue;
      else if (SIZE.test(name) && !/[kmg]i?b$/i.test(name)) before.push(`${target} = $POOL_SIZE;`);
      else before.push(mark(`give the option \`${name}\` of ${this.callee.name} a value, unless 0 suits`));
    }
    return type.pointers > 0 ? '&$options' : '$options';
  }

  private fallBack(parameter: Parameter): string {
    const { store, callee } = this;
    const { type, name, position } = parameter;
    const usual =
      isNumber(type) || type.kind === 'bool' ? store.program.usualArgument(callee.declared, position) : undefined;
    if (usual) return `${usual.value} /* ${name || 'the number'}, as in ${usual.file.replaceAll('*/', '')} */`;
    const variable = `$${name || `argument${position + 1}`}_of_${callee.name}`;
    const isOutput = type.pointers === 1 && !type.isConst && (type.kind === 'integer' || type.kind === 'bool');
    if (isOutput) {
      this.before.push(`${type.name} ${variable} = 0;`);
      return `&${variable}`;
    }
    this.before.push(
      mark(
        `give ${describeParameter(callee, parameter)} a value${isNumber(type) ? '; a small size makes a store grow, and shows more' : ''}`,
      ),
    );
    if (type.kind === 'callback') return 'NULL';
    this.before.push(`${declare(type, variable)}${zero(store, type)};`);
    return variable;
  }

  /** The call as a statement. Only `false` and a negative number are sure to mean failure. */
  statement(): Code {
    const { result, name } = this.callee;
    const failed =
      result?.pointers === 0 &&
      (result.kind === 'bool' ? `!${this.expression}` : result.name === 'int' && `${this.expression} < 0`);
    return [...this.before, failed ? `if (${failed}) $fail("${name}");` : `${this.expression};`];
  }

  /** Gives `variable`, a pointer, what the function returns. */
  assignment(variable: string): Code {
    const { result, name } = this.callee;
    const { expression, store } = this;
    if (!result) return [...this.before, `${variable} = new ${store.handle?.name}(${this.args.join(', ')});`];
    let code: Code;
    if (result.owner === 'shared') code = [`static auto $owner = ${expression};`, `${variable} = $owner.get();`];
    else if (result.pointers > 0) code = [`${variable} = ${expression}${result.owner ? '.release()' : ''};`];
    else if (result.reference) code = [`${variable} = &${expression};`];
    else if (store.isCpp) code = [`${variable} = new ${result.name}(${expression});`];
    else code = [`static ${result.name} $object;`, `$object = ${expression};`, `${variable} = &$object;`];
    return [...this.before, ...code, ...(result.pointers > 0 ? [`if (!${variable}) $fail("${name}");`] : [])];
  }
}
