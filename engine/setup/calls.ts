// The code that calls one of the store's operations and prints what it gives back.
import { declare, isBytes, isNumber, pointee, spell, type Type } from './c-types';
import { callOf, contextArgument, describeParameter, mark, zero, type Code } from './code';
import { isLength, layoutOf, sliceOf, THREAD, type Datum, type Layout, type Which } from './data';
import { dataParameters, type Parameter, type Store, type StoreFunction } from './store';

export type Data = Partial<Record<Which, Datum>>;

const PLACE = /^(?:i|j|idx|index|slot|pos|position|off|offset|bucket)$/;

/** A call whose arguments are being chosen. */
export class Call {
  /** What must come before it. */
  readonly before: Code = [];
  readonly layout: Layout;
  private readonly args = new Map<Parameter, string>();

  constructor(
    private readonly store: Store,
    readonly callee: StoreFunction,
    data: Data,
    wanted: Which[],
  ) {
    this.layout = layoutOf(store, callee, wanted);
    for (const which of wanted) {
      const [parameter, length, datum] = [this.layout[which], this.layout[`${which}Length`], data[which]];
      if (parameter && datum) this.pass(parameter, this.convert(which, datum, parameter));
      // The closing zero goes along, so that no key is the start of another and what comes back is a string.
      if (length) this.pass(length, datum?.form === 'text' ? `strlen($${which}) + 1` : `sizeof $${which}`);
    }
  }

  /** The parameters that have no argument yet. */
  get open(): Parameter[] {
    return dataParameters(this.store, this.callee).filter(
      (parameter) => !this.args.has(parameter) && !THREAD.test(parameter.name),
    );
  }

  pass(parameter: Parameter, argument: string): void {
    this.args.set(parameter, argument);
  }

  /** Passes a new variable, or its address, and returns its type. */
  passVariable(parameter: Parameter, name: string, initialiser?: string): Type {
    const byAddress = parameter.type.pointers > 0 && !parameter.type.reference;
    const type = byAddress ? pointee(parameter.type) : parameter.type;
    this.before.push(`${declare(type, name)}${initialiser ?? zero(this.store, type)};`);
    this.pass(parameter, byAddress ? `&${name}` : name);
    return type;
  }

  private leaveToUser(parameter: Parameter, task: string): string {
    const name = `$argument${parameter.position + 1}`;
    if (parameter.type.kind === 'callback') {
      this.before.push(mark(task));
      return 'NULL';
    }
    this.before.push(mark(task), `${declare(parameter.type, name)}${zero(this.store, parameter.type)};`);
    return name;
  }

  private convert(which: Which, datum: Datum, parameter: Parameter): string {
    const { type } = parameter;
    const variable = `$${which}`;
    const local = `$${which}_argument`;
    if (datum.form === 'number' && isNumber(type)) return variable;
    if (datum.form === 'number' && type.pointers === 1 && type.name === datum.type.name) return `&${variable}`;
    if (datum.form === 'oid' && type.kind === 'oid') return `$new_object(${variable})`;
    if (datum.form === 'text' && isBytes(type)) return type.name === 'char' ? variable : `(${spell(type)})${variable}`;
    if (datum.form === 'pointer' && type.pointers === 1) {
      this.before.push(
        `${declare(type, local)} = (${spell(type)})(uintptr_t)(${variable} * 8); /* Kept, and never followed. */`,
      );
      return local;
    }
    const made =
      type.kind === 'string' ? `(${variable})` : sliceOf(this.store, type, variable, `strlen(${variable}) + 1`);
    if (datum.form === 'text' && made) {
      this.passVariable(parameter, local, made);
      return type.pointers > 0 ? `&${local}` : local;
    }
    const task = datum.form === 'unknown' && type.name === datum.type.name ? datum.task : undefined;
    return this.leaveToUser(parameter, task ?? `make ${describeParameter(this.callee, parameter)} out of the ${which}`);
  }

  /** The call itself. Ask for it before reading `before`. */
  expression(): string {
    const { store, callee } = this;
    const data = dataParameters(store, callee);
    const needed =
      callee.parameters.findLastIndex((parameter) => !parameter.isOptional || this.args.has(parameter)) + 1;
    const args = callee.parameters.slice(0, needed).map((parameter) => {
      const given =
        this.args.get(parameter) ?? (data.includes(parameter) ? undefined : contextArgument(store, parameter));
      if (given !== undefined) return given;
      if (THREAD.test(parameter.name) && isNumber(parameter.type)) return '0';
      if (isOutput(parameter) && !isBytes(parameter.type)) {
        this.passVariable(parameter, `$unused${parameter.position + 1}`);
        return this.args.get(parameter) ?? '';
      }
      return this.leaveToUser(parameter, `give ${describeParameter(callee, parameter)} a value`);
    });
    return callOf(store, callee, args);
  }
}

function isOutput({ type }: Parameter): boolean {
  if (type.kind === 'callback' || (type.isConst && type.pointers + Number(type.reference) < 2)) return false;
  return (type.pointers > 0 || type.reference) && (type.kind !== 'record' || type.pointers > 1);
}

export function printNumber(type: Type, expression: string, after = ''): string {
  if (type.kind === 'float') return `witcher_printf("%.17g${after}", (double)${expression});`;
  const isUnsigned = /^(?:u|size_t)/.test(type.name) && type.kind !== 'enum';
  return `witcher_printf("%ll${isUnsigned ? 'u' : 'd'}${after}", (${isUnsigned ? 'unsigned ' : ''}long long)${expression});`;
}

function ifFound(condition: string, code: Code | undefined): Code | undefined {
  if (!code) return undefined;
  const otherwise = 'else witcher_printf("not found");';
  return code.length === 1
    ? [`if (${condition}) ${code[0]}`, otherwise]
    : [`if (${condition}) {`, ...code.map((line) => `  ${line}`), `} ${otherwise}`];
}

/** Prints the value that `expression` holds or points to, and never an address. Undefined if the type does not hold it. */
export function printValue(
  store: Store,
  datum: Datum,
  type: Type,
  expression: string,
  length?: string,
): Code | undefined {
  const { form } = datum;
  if (form === 'number' && isNumber(type)) return [printNumber(type, expression)];
  if (form === 'pointer' && type.pointers === 1 && type.name === datum.type.name) {
    return [`witcher_printf("%llu", (unsigned long long)(uintptr_t)${expression} / 8);`];
  }
  if (form === 'oid' && type.kind === 'oid' && type.pointers === 0) {
    return ifFound(`!OID_IS_NULL(${expression})`, [
      `witcher_printf("%llu", *(unsigned long long *)pmemobj_direct(${expression}));`,
    ]);
  }
  if (form === 'text' && isBytes(type)) {
    const bytes = type.name === 'char' ? expression : `(const char *)${expression}`;
    const print = length
      ? `witcher_printf("%d:%.*s", (int)${length}, (int)${length}, ${bytes});`
      : `witcher_printf("%s", ${bytes});`;
    return type.length ? [print] : ifFound(expression, [print]);
  }
  if (form === 'text' && type.kind === 'string' && type.pointers === 0) {
    return [`witcher_printf("%d:%.*s", (int)${expression}.size(), (int)${expression}.size(), ${expression}.data());`];
  }
  if (type.kind === 'optional' && type.inner)
    return ifFound(expression, printValue(store, datum, type.inner, `(*${expression})`));
  const field = type.record?.fields.find(({ name }) => /^_?(?:val|value|v|second|data|payload)_?$/i.test(name));
  if (field && type.record && type.pointers <= 1) {
    const member = `${expression}${type.pointers > 0 ? '->' : '.'}${field.name}`;
    const code = printValue(store, datum, store.types.resolve(field.type, type.record.scope), member);
    return type.pointers > 0 ? ifFound(expression, code) : code;
  }
  return type.pointers === 1 && type.kind !== 'void'
    ? ifFound(expression, printValue(store, datum, pointee(type), `(*${expression})`))
    : undefined;
}

/** Any other number may be a place in the pool, which can differ after a correct recovery. */
function isStatus(store: Store, { result, declared }: StoreFunction): boolean {
  if (!result || result.pointers > 0) return false;
  return (
    result.kind === 'bool' || result.kind === 'enum' || (isNumber(result) && store.program.returnsStatus(declared))
  );
}

export function writeCode(store: Store, callee: StoreFunction, data: Data, wanted: Which[]): Code {
  const call = new Call(store, callee, data, wanted);
  const expression = call.expression();
  if (
    store.handle &&
    callee.result?.name === store.handle.name &&
    !callee.result.reference &&
    store.handle.kind === 'record'
  ) {
    call.before.push(
      mark(`if ${callee.name} returns a new root, store it where witcher_open finds it, and persist it`),
    );
  }
  return [...call.before, isStatus(store, callee) ? `witcher_printf("%d", (int)${expression});` : `${expression};`];
}

function readThroughParameter(store: Store, call: Call, value: Datum, output: Parameter): Code {
  const { callee } = call;
  const isBuffer = value.form === 'text' && isBytes(output.type) && !output.type.reference;
  let type: Type = { ...output.type, name: 'char', length: String(value.bufferSize) };
  if (isBuffer) {
    call.before.push(`char $found[${value.bufferSize}] = "";`);
    call.pass(output, output.type.name === 'char' ? '$found' : `(${spell(output.type)})$found`);
  } else if (isBytes(output.type) && output.type.kind === 'void' && value.form === 'number') {
    type = call.passVariable({ ...output, type: { ...value.type, pointers: 1, reference: false } }, '$found');
    call.pass(output, '&$found');
  } else type = call.passVariable(output, '$found');
  const length = passLengths(call, isBuffer ? 'sizeof $found - 1' : undefined);
  const print = printValue(store, value, type, '$found', length) ?? [
    mark(`print the value that ${callee.name} leaves in \`${output.name}\`, and no address`),
  ];
  const expression = call.expression();
  const { result } = callee;
  if (result?.kind === 'bool' && result.pointers === 0) return [...call.before, ...(ifFound(expression, print) ?? [])];
  const isCount = result && isNumber(result) && isBuffer;
  const status = isCount || isStatus(store, callee) ? `witcher_printf("%d ", (int)${expression});` : `${expression};`;
  return [...call.before, status, ...print];
}

/** Gives the room in a buffer, and takes the length of what was found. Returns the variable with that length. */
function passLengths(call: Call, room: string | undefined): string | undefined {
  let length: string | undefined;
  for (const parameter of call.open.filter(isLength)) {
    if (isOutput(parameter) && !length) call.passVariable(parameter, (length = '$length'), room && ` = ${room}`);
    else if (room) call.pass(parameter, room);
  }
  return length;
}

/** Whether what it returns can say that there was nothing to read. One that always returns the same constant, or an
 * address that it takes, cannot, whatever its type. */
export function canReportEmpty(store: Store, callee: StoreFunction, value: Datum | undefined): boolean {
  const { result, declared } = callee;
  if (!result) return false;
  const returned = [...new Set(store.program.returns(declared))];
  const isConstant = returned.length === 1 && /^-?(?:\d+|true|false|[A-Z][A-Z\d_]+)$/.test(returned[0]);
  if (isConstant || (returned.length > 0 && returned.every((each) => each.startsWith('&')))) return false;
  if (result.pointers > 0 || result.kind === 'optional' || result.kind === 'oid' || isStatus(store, callee))
    return true;
  const fillsBuffer = callee.parameters.some((each) => isOutput(each) && isBytes(each.type) && !each.type.reference);
  return isNumber(result) && value?.form === 'text' && fillsBuffer;
}

export function readCode(store: Store, callee: StoreFunction, data: Data, wanted: Which[]): Code {
  const call = new Call(store, callee, data, wanted);
  const { value } = data;
  const { result, declared, name } = callee;
  const isValueRecord = ({ type }: Parameter): boolean =>
    type.kind === 'record' && !type.isConst && (type.pointers > 0 || type.reference);
  const isFlag = ({ type, name }: Parameter): boolean =>
    type.kind === 'bool' || /found|exist|^ok$|err|status/i.test(name);
  const output = call.open.find((each) => (isOutput(each) || isValueRecord(each)) && !isLength(each) && !isFlag(each));
  if (value && output) return readThroughParameter(store, call, value, output);

  const length = passLengths(call, undefined);
  const expression = call.expression();
  if (!value && result && result.kind !== 'void') {
    const isPointer = result.pointers > 0 || result.kind === 'optional';
    if (isPointer || isStatus(store, callee))
      return [...call.before, `witcher_printf("%d", ${isPointer ? `${expression} ? 1 : 0` : `(int)${expression}`});`];
  }
  const isPlace = result && isNumber(result) && store.program.returns(declared).some((each) => PLACE.test(each));
  const holdsValue = value && result && !isPlace && !isStatus(store, callee);
  const print = holdsValue ? printValue(store, value, result, '$found', length) : undefined;
  if (!print || !result) {
    return [...call.before, mark(`print the value that ${name} finds, and no address or position`), `${expression};`];
  }
  return [...call.before, `${store.isCpp ? 'auto $found' : declare(result, '$found')} = ${expression};`, ...print];
}
