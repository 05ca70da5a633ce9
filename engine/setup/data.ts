// What a store's keys and values are: numbers, text that it copies, or pointers that it only keeps.
import type { WordSettings } from '../config/workload-schema';
import type { Use } from '../source/bodies';
import type { Variable } from '../source/outline';
import { isBytes, isNumber, pointee, smallLimit, spell, type Type } from './c-types';
import { describeParameter } from './code';
import { reaches } from './persistence';
import { dataParameters, type Parameter, type Store, type StoreFunction } from './store';

export type Which = 'key' | 'value';

export interface Datum {
  form: 'number' | 'text' | 'pointer' | 'oid' | 'unknown';
  type: Type;
  /** Left out where the default suits. */
  settings?: WordSettings;
  /** The size of the driver's buffer for text. */
  bufferSize?: number;
  /** For the user, if the form is unknown. */
  task?: string;
}

/** Which parameters carry the key, the value and their lengths. */
export interface Layout {
  key?: Parameter;
  value?: Parameter;
  keyLength?: Parameter;
  valueLength?: Parameter;
  rest: Parameter[];
}

const LENGTH = /len|size|sz|bytes|^n$|^n(?:key|val)|^[kv][ln]$|^cap/i;
const NAMES = { key: /key|^k(?:$|_|len|s[iz]|[ln]$)|^name/i, value: /val|^v(?:$|_|len|s[iz]|[ln]$)|data|payload/i };
export const THREAD = /^(?:tid|thread_?(?:id|num|index)|worker_?id)$/i;

const READS =
  /mem(?:cpy|move|cmp)|^(?:__builtin_)?strn?(?:cpy|len|cmp|dup|cat|casecmp)|strlcpy|strdup|^sn?printf$|^string$|^assign$|^append$|^b?copy/i;
const NEEDS_END = /strn?len|strcpy|strcmp|strdup|printf|^string$/i;
const LENGTHS = { key: { min: 4, max: 24 }, value: { min: 4, max: 100 } };
const MIN_BUFFER = 256;

export function isLength({ name, type }: Parameter): boolean {
  return type.kind === 'integer' && (name ? LENGTH.test(name) : /size_t/.test(type.name));
}

export function layoutOf(store: Store, each: StoreFunction, wanted: Which[]): Layout {
  const rest = dataParameters(store, each);
  const layout: Layout = { rest };
  const take = (test: (parameter: Parameter) => boolean): Parameter | undefined => {
    const index = rest.findIndex((parameter) => test(parameter) && !THREAD.test(parameter.name));
    return index < 0 ? undefined : rest.splice(index, 1)[0];
  };
  const isNamedLength = (parameter: Parameter): boolean => parameter.name !== '' && isLength(parameter);
  // `add(key, size)` has a value named size, unless a query takes the size too.
  const isOfQuery = ({ name }: Parameter): boolean =>
    store.roles.query?.parameters.some((each) => each.name === name) ?? false;
  for (const which of wanted) {
    const data =
      take((parameter) => NAMES[which].test(parameter.name) && !isNamedLength(parameter)) ??
      take((parameter) => !isNamedLength(parameter)) ??
      take((parameter) => which === 'key' || wanted.length === 1 || !isOfQuery(parameter));
    layout[which] = data;
    if (!data) continue;
    const other = NAMES[which === 'key' ? 'value' : 'key'];
    const isPlainLength = (parameter: Parameter): boolean => parameter.type.pointers === 0 && isLength(parameter);
    const mayBeValue = which === 'key' && wanted.includes('value') && rest.length === 1;
    layout[`${which}Length`] =
      take((parameter) => isPlainLength(parameter) && NAMES[which].test(parameter.name)) ??
      take(
        (parameter) =>
          isPlainLength(parameter) &&
          parameter.position === data.position + 1 &&
          !other.test(parameter.name) &&
          (isBytes(data.type) ? !mayBeValue || /len/i.test(parameter.name) : /len/i.test(parameter.name)),
      );
  }
  return layout;
}

/** The least room that the store's structures and limits leave for text. */
function capacityOf({ program }: Store, which: Which, type: Type, mayGrow: boolean): number | undefined {
  const arrays = program.files
    .flatMap((file) => file.records.flatMap(({ fields }) => fields))
    .filter(
      ({ name, type }) =>
        type.length &&
        /char|int8|^(?:key|val)/i.test(type.base) &&
        !/pad|dummy|reserved|unused|magic|sig|path/i.test(name),
    );
  const isOneText = ({ name, type }: Variable): boolean => type.pointers > 1 || !/keys$|val(?:ue)?s$/i.test(name);
  const limit = which === 'key' ? 'KEY' : 'VAL(?:UE)?';
  const isLimit = new RegExp(
    `^(?:\\w*_|k)?(?:MAX_?${limit}(?:_?(?:LEN|LENGTH|SIZE|BYTES))?|${limit}_?(?:MAX|LEN|LENGTH|SIZE|BYTES))$`,
    'i',
  );
  const named = [
    ...(type.length ? [type.length] : []),
    ...arrays.filter((field) => NAMES[which].test(field.name) && isOneText(field)).map(({ type }) => type.length ?? ''),
    ...program.files.flatMap((file) => [...file.words].filter((word) => isLimit.test(word))),
  ];
  const sizes = (expressions: string[]): number[] =>
    expressions
      .flatMap((expression) => program.evaluate(expression) ?? [])
      .filter((size) => size >= 4 && size <= 1 << 20);
  const other = NAMES[which === 'key' ? 'value' : 'key'];
  const unnamed = arrays.filter(({ name }) => !mayGrow && !other.test(name)).map(({ type }) => type.length ?? '');
  const found = sizes(named).length > 0 ? sizes(named) : sizes(unnamed).filter((size) => size >= 8);
  return found.length > 0 ? Math.min(...found) : undefined;
}

function text(which: Which, type: Type, capacity: number | undefined): Datum {
  // One byte for the closing zero, and one for a store that adds its own.
  const maxLength = Math.min(LENGTHS[which].max, (capacity ?? Infinity) - 2);
  const settings: WordSettings = { type: 'string', minLength: Math.min(LENGTHS[which].min, maxLength), maxLength };
  return { form: 'text', type, settings, bufferSize: Math.max(MIN_BUFFER, (capacity ?? 0) + 1) };
}

/** How to make a slice, a record of a pointer and a length, out of the two. */
export function sliceOf(store: Store, type: Type, pointer: string, length: string): string | undefined {
  const { record } = type;
  if (!record || type.kind !== 'record') return undefined;
  const constructors = store.program.files
    .flatMap((file) => file.functions)
    .filter(({ name, result }) => name === record.name && !result);
  for (const list of constructors.length > 0 ? constructors.map(({ parameters }) => parameters) : [record.fields]) {
    const parts = list.map((part) => store.types.resolve(part.type, record.scope));
    const bytes = parts.find((part) => isBytes(part) && !part.length);
    if (!bytes || parts.length !== 2 || !parts.some((part) => part.kind === 'integer' && part.pointers === 0)) continue;
    const args = parts
      .map((part) => (part === bytes ? `(${spell(part)})${pointer}` : `(${spell(part)})(${length})`))
      .join(', ');
    return constructors.length > 0 ? `(${args})` : ` = {${args}}`;
  }
  return undefined;
}

/** A pointer that the store keeps must not point into the driver, whose memory a crash takes. */
function pointerDatum(
  store: Store,
  writer: StoreFunction,
  which: Which,
  parameter: Parameter,
  hasLength: boolean,
): Datum {
  const { type } = parameter;
  const uses = store.program.flow(writer.declared, parameter.position);
  const has = (kind: Use['kind']): boolean => uses.some((use) => use.kind === kind);
  const passedTo = (pattern: RegExp): boolean => uses.some((use) => use.kind === 'passed' && pattern.test(use.callee));
  const isRead = has('followed') || passedTo(READS);
  const subject = describeParameter(writer, parameter);
  const unknown = (task: string): Datum => ({ form: 'unknown', type, task });
  if (isRead && has('kept')) {
    return unknown(
      `${subject} is both read and kept as a pointer: pass a copy of the ${which} that lies in the pool, persisted`,
    );
  }
  if (!isRead && !(which === 'value' && hasLength) && (has('kept') || has('held'))) return { form: 'pointer', type };
  if (!isRead && !(hasLength && !has('kept')))
    return unknown(`pass the ${which} as ${subject}; is it copied, or kept as a pointer?`);
  if (!isBytes(type))
    return isNumber(pointee(type))
      ? { form: 'number', type: pointee(type) }
      : unknown(`make ${subject} out of the ${which}`);
  const capacity = capacityOf(store, which, type, hasLength && reaches(store, writer, /alloc/i));
  if (capacity === undefined && !hasLength && !passedTo(NEEDS_END) && !(type.kind === 'char' && has('followed'))) {
    return unknown(`pass the ${which} as ${subject}, with as many bytes as the store reads`);
  }
  return text(which, type, capacity);
}

/** Decided by the function that writes, since that shows what the store does with it. */
export function datumOf(store: Store, writer: StoreFunction, layout: Layout, which: Which): Datum | undefined {
  const parameter = layout[which];
  if (!parameter) return undefined;
  const { type } = parameter;
  if (isNumber(type)) {
    const max = smallLimit(type);
    return { form: 'number', type, settings: max === undefined ? undefined : { max } };
  }
  if (type.kind === 'oid' && type.pointers === 0) return { form: 'oid', type };
  if (type.kind === 'string' || sliceOf(store, type, '', ''))
    return text(which, type, capacityOf(store, which, type, false));
  if (type.pointers === 1) return pointerDatum(store, writer, which, parameter, layout[`${which}Length`] !== undefined);
  return {
    form: 'unknown',
    type,
    task: `make ${describeParameter(writer, parameter)}, a ${spell(type)}, out of the ${which}`,
  };
}
