// Pieces of a driver's code. `$name` is a variable of the driver, which gets a name that the program does not use.
import type { Type } from './c-types';
import { isHandle, type Parameter, type Store, type StoreFunction } from './store';

export type Code = string[];

export const MARK = '#error "witcher init: ';

/** What the user must fill in. It stops the build at its line. */
export function mark(task: string): string {
  return `${MARK}${task.replace(/["\\]/g, "'").replace(/\s+/g, ' ')}"`;
}

export function indent(code: Code): Code {
  return code.map((line) => (line === '' || line.startsWith('#') ? line : `  ${line}`));
}

/** An `if` with its `else if`s; a branch without a condition is the `else`. Empty branches at the end are left out. */
export function branches(...all: [string | undefined, Code][]): Code {
  const used = all.slice(0, all.findLastIndex(([, code]) => code.length > 0) + 1);
  const code = used.flatMap(([condition, body], i) => {
    const test = condition === undefined ? '' : `if (${condition}) `;
    return [`${i > 0 ? '} else ' : ''}${test}{`, ...indent(body)];
  });
  return code.length > 0 ? [...code, '}'] : [];
}

export function describeParameter(each: StoreFunction, { name, position }: Parameter): string {
  return `${name ? `\`${name}\`` : `parameter ${position + 1}`} of ${each.name}`;
}

/** `$store` or `$pool`, if the parameter takes one of them. */
export function contextArgument(store: Store, parameter: Parameter): string | undefined {
  const { type } = parameter;
  if (type.kind === 'pool' && type.pointers === 1) return '$pool';
  if (!store.handle || !isHandle(store, parameter)) return undefined;
  const stars = store.handle.pointers - type.pointers;
  return `${stars < 0 ? '&' : '*'.repeat(stars)}$store`;
}

export function callOf(store: Store, { name, declared }: StoreFunction, args: string[]): string {
  const { isMember, isStatic, scope } = declared;
  const owner = isMember
    ? isStatic
      ? `${store.handle?.name}::`
      : '$store->'
    : scope
        .filter(Boolean)
        .map((part) => `${part}::`)
        .join('');
  return `${owner}${name}(${args.join(', ')})`;
}

/** An initialiser that suits any type. */
export function zero(store: Store, type: Type): string {
  if (type.pointers > 0) return ' = NULL';
  if (['integer', 'char', 'float', 'bool'].includes(type.kind)) return ' = 0';
  return store.isCpp ? '{}' : ' = {0}';
}
