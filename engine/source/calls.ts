// Which argument of a call names the memory that the call writes or reads.
import type { Node } from 'web-tree-sitter';
import { argumentsOf, field, indirection, operatorOf, pointee, textOf, unwrap } from './expressions';

const COPIES_OR_FILLS = /mem_?(p?cpy|ccpy|set|move)/i;
const ATOMIC = /^(__c11_atomic|__atomic|__sync|atomic)_/;

/** Functions that write through an argument, with its position. The first match counts. */
const DESTINATIONS: [RegExp, number][] = [
  [/^pmemobj_(mem(cpy|set|move)|[xz]?(re)?alloc|(str|wcs)dup)|^POBJ_Z?(NEW|(RE)?ALLOC)$/, 1],
  [/^(bcopy|p?read)$/, 1],
  [/^(copy|copy_n|copy_backward|move_backward|_mm_maskmoveu_si128)$/, 2],
  [COPIES_OR_FILLS, 0],
  [ATOMIC, 0],
  [/^(__builtin_)?((st[rp]|wc[sp])[nl]?(cpy|cat)|v?sn?printf|(explicit_)?bzero)$/, 0],
  [/^(_mm\d*_(mask_?)?(stream|store)|_movdir|_directstore|__builtin_ia32_movnt)/, 0],
  [/^(fill|fill_n|swap|exchange|fread|fgets|pmemobj_free|POBJ_FREE)$/, 0],
];

/** libpmemobj also uses its own logs and heap, which no argument names. */
const LIBPMEMOBJ = /^(pmemobj|TX|POBJ)_/;

/** The name as written, without template arguments or the object that a method is called on. */
export function calleeName(call: Node): string {
  const callee = field(call, 'function');
  const name = callee?.type === 'field_expression' ? field(callee, 'field') : callee;
  return (textOf(name) ?? '').replace(/^template |<[^()]*>$/g, '');
}

function unqualifiedName(call: Node): string {
  return calleeName(call).replace(/^.*::/, '');
}

/** The object of a method call. A member that copies or fills is a function pointer, as libpmem2 hands them out. */
function receiverOf(call: Node): string | undefined {
  const callee = field(call, 'function');
  if (callee?.type !== 'field_expression' || COPIES_OR_FILLS.test(calleeName(call))) return undefined;
  const object = field(callee, 'argument');
  return object && operatorOf(callee) === '->' ? pointee(object) : textOf(object);
}

function destinationPosition(call: Node): number | undefined {
  const name = unqualifiedName(call);
  return DESTINATIONS.find(([pattern]) => pattern.test(name))?.[1];
}

/** What a function that is known to write memory writes. */
export function knownDestination(call: Node): string | undefined {
  const [first, second] = argumentsOf(call).map(textOf);
  const name = unqualifiedName(call);
  if (name === 'TX_SET' && second) return `D_RW(${first})->${second}`;
  if (name === 'TX_SET_DIRECT' && second) return `${first}->${second}`;

  const receiver = receiverOf(call);
  if (receiver) return /^(store|exchange|fetch_|compare_exchange_|test_and_set)/.test(name) ? receiver : undefined;
  const position = destinationPosition(call);
  const destination = position === undefined ? undefined : argumentsOf(call).at(position);
  return destination && textOf(unwrap(destination));
}

/** What any other function or macro most likely writes. */
export function likelyDestination(call: Node): string | undefined {
  if (LIBPMEMOBJ.test(calleeName(call))) return undefined;
  const first = argumentsOf(call).map(unwrap).at(0);
  return receiverOf(call) ?? (first && indirection(first) > 0 ? textOf(first) : undefined);
}

/** What the call most likely reads from NVM. */
export function likelySource(call: Node): string | undefined {
  const receiver = receiverOf(call);
  if (receiver) return receiver;
  if (ATOMIC.test(unqualifiedName(call))) return knownDestination(call);

  const written = destinationPosition(call);
  const read = argumentsOf(call)
    .filter((_, position) => position !== written)
    .map(unwrap);
  const likeliest = read.toSorted((a, b) => indirection(b) - indirection(a)).at(0);
  if (likeliest && indirection(likeliest) > 0) return textOf(likeliest);
  if (LIBPMEMOBJ.test(calleeName(call))) return undefined;
  const names = read.filter((argument) => argument.type === 'identifier');
  return names.length === 1 ? names[0].text : undefined;
}
