// The code of a scan. A scan only reads, so one that is not understood is left out.
import { declare, isNumber, pointee, spell, type Type } from './c-types';
import { Call, printNumber, printValue, type Data } from './calls';
import { indent, type Code } from './code';
import { dataParameters, type Parameter, type Store, type StoreFunction } from './store';

const COUNT = /count|limit|num|^n$|^max(?:_?(?:results|items|entries))?$|len|range|size/i;
const UPPER_BOUND = /end|hi|max|to$|last|upper|stop/i;

/** About a hundredth of the default range of keys, for each unit of the scan's count. */
const SPAN = 2_000_000;

export interface Scan {
  /** Functions that must come before the driver's own. */
  helpers: Code;
  code: Code;
}

function visitor(store: Store, data: Data, callback: Type): Code | undefined {
  const { parameters = [], inner: result } = callback;
  const [key, value] = parameters;
  // A visitor that returns an integer goes on with 0. With a bool there is no such custom.
  const isVoid = result?.kind === 'void' && result.pointers === 0;
  if (
    !data.key ||
    !key ||
    (!isVoid && result?.name !== 'int') ||
    parameters.some(({ type }) => type.kind === 'callback')
  )
    return undefined;
  const printKey = printValue(store, data.key, key.type, '$key');
  const printed = data.value && value && printValue(store, data.value, value.type, '$value');
  if (
    !printKey ||
    key.type.kind === 'void' ||
    (data.key.form === 'text' && value?.type.kind === 'integer' && /len|size/.test(value.name))
  )
    return undefined;
  const names = ['$key', '$value'];
  const declared = parameters.map(({ type }, i) => {
    const name = names[i] ?? `$unused${i + 1}`;
    return type.reference
      ? `${type.isConst && type.pointers === 0 ? 'const ' : ''}${spell(type)} &${name}`
      : declare(type, name);
  });
  const body = [...printKey, ...(printed ? ['witcher_printf("=");', ...printed] : []), 'witcher_printf(" ");'];
  return [
    `static ${isVoid ? 'void' : 'int'} $print_entry(${declared.join(', ')}) {`,
    ...indent([...body, ...(isVoid ? [] : ['return 0;'])]),
    '}',
  ];
}

/** Only a scan from a key is taken: the order of a whole table's entries can differ after a correct recovery. */
export function scanOf(store: Store, callee: StoreFunction, data: Data): Scan | undefined {
  const [first] = dataParameters(store, callee);
  if (!first || !data.key || first.type.name !== data.key.type.name) return undefined;
  const call = new Call(store, callee, data, ['key']);
  const take = (test: (parameter: Parameter) => boolean): Parameter | undefined => call.open.find(test);
  const count = take(({ name, type }) => isNumber(type) && COUNT.test(name) && !/^max$/i.test(name));
  const bound = take(({ name, type }) => isNumber(type) && !type.reference && UPPER_BOUND.test(name));
  const isOrdered = count !== undefined || store.program.mentions(/tree|skip_?list|sorted|ordered|trie/i);
  if (count) call.pass(count, '$count');
  else if (
    bound &&
    isOrdered &&
    data.key.form === 'number' &&
    !data.key.settings &&
    !/^int(?:32_t)?$/.test(bound.type.name)
  ) {
    call.pass(bound, `$key + $count * ${SPAN}`);
  } else return undefined;

  const callback = take(({ type }) => type.kind === 'callback');
  const array = take(({ type }) => type.pointers === 1 && !type.isConst && type.kind === 'integer');
  const helpers = callback ? visitor(store, data, callback.type) : [];
  if (callback) {
    call.pass(callback, '$print_entry');
    for (const { position } of call.open.filter(({ type }) => type.kind === 'void'))
      call.pass(callee.parameters[position], 'NULL');
  } else if (array && count && callee.result && isNumber(callee.result)) {
    call.before.push(`${declare(pointee(array.type), '$found')}[64] = {0};`);
    call.pass(array, '$found');
  } else return undefined;
  if (!helpers || call.open.some(({ isOptional }) => !isOptional)) return undefined;
  const expression = call.expression();
  const code = ['int $count = atoi(argv[2]);', ...call.before];
  if (callback || !array) return { helpers, code: [...code, `${expression};`] };
  const print = printNumber(pointee(array.type), '$found[i]', ' ');
  return {
    helpers,
    code: [...code, `int $length = (int)${expression};`, `for (int i = 0; i < $length && i < $count; i++) ${print}`],
  };
}
