// Puts a driver's text together.
import path from 'node:path';
import { declare } from './c-types';
import { branches, indent, type Code } from './code';
import { PERSIST, ROOT_IS_BLANK, START_AGAIN } from './creation';
import { POOL_SIZE } from './open-calls';
import type { Opening } from './opening';
import type { Operations } from './operations';
import { withHeaders } from './project';
import type { Store } from './store';

/** Each header, and what in the driver's code calls for it. A project's headers often count on the first ones. */
const SYSTEM_HEADERS: [string, RegExp][] = [
  ['stdbool.h', /^/],
  ['stddef.h', /^/],
  ['stdint.h', /^/],
  ['stdio.h', /^/],
  ['stdlib.h', /^/],
  ['string.h', /^/],
  ['fcntl.h', /O_CREAT/],
  ['sys/mman.h', /MAP_SHARED/],
  ['unistd.h', /\$existed|ftruncate/],
  ['new', /::new/],
  ['string', /std::string/],
  ['libpmemobj.h', /pmemobj_/],
  ['witcher.h', /^/],
];

const FAIL = [
  'static void $fail(const char *what) {',
  '  fprintf(stderr, "%s failed\\n", what);',
  '  exit(EXIT_FAILURE);',
  '}',
];

function includesOf({ home, prelude }: Store, driver: string): Code {
  return [...prelude, home].map((file) => `#include "${path.relative(path.dirname(driver), file.path)}"`);
}

function applyCode({ variables, operations }: Operations): Code {
  const tests: string[] = [];
  const cases: [string | undefined, Code][] = [];
  // An operation with no code, or with the same as the one before, shares that one's branch.
  for (const { name, code } of operations) {
    const last = cases.at(-1);
    const isShared = last && (code.length === 0 || code.join() === last[1].join());
    tests.splice(0, isShared ? 0 : tests.length);
    tests.push(`strcmp(argv[0], "${name}") == 0`);
    if (isShared) last[0] = tests.join(' || ');
    else cases.push([tests[0], code]);
  }
  const unknown = ['fprintf(stderr, "the driver has no operation \\"%s\\"\\n", argv[0]);', 'exit(EXIT_FAILURE);'];
  return [...variables, ...(variables.length > 0 ? [''] : []), ...branches(...cases, [undefined, unknown])];
}

/** Gives each `$name` a name that none of the program's declarations or macros has. */
function nameVariables(text: string, store: Store | undefined): string {
  const taken = new Set(
    withHeaders(store ? [store.home] : []).flatMap((file) => [
      ...[...file.functions.filter(({ isMember }) => !isMember), ...file.aliases, ...file.variables].map(
        ({ name }) => name,
      ),
      ...[...file.functions, ...file.records].flatMap(({ scope }) => scope),
      ...(store?.isCpp ? file.records.map(({ name }) => name) : []),
      ...file.macros.keys(),
    ]),
  );
  return text.replace(/^#include.*|\$(\w+)/gm, (whole, wanted?: string) => {
    let name = wanted;
    while (name !== undefined && taken.has(name)) name = `${/^[A-Z]/.test(name) ? 'DRIVER' : 'driver'}_${name}`;
    return name ?? whole;
  });
}

export function driverText(
  file: string,
  store: Store | undefined,
  opening: Opening,
  operations: Operations,
  uncalled: string[],
): string {
  const apply = applyCode(operations);
  const code = [...opening.code, ...operations.helpers, ...apply].join('\n');
  const uses = (name: string): boolean => new RegExp(`\\$${name}\\b`).test(code);
  const held = store?.handle ? '$store' : uses('pool') ? '$pool' : 'NULL';
  const sections: Code[] = [
    [
      `/* Connects ${store?.name ?? 'the program'} to Witcher: opens it, and runs one operation at a time.`,
      ' * Only what witcher_printf prints is compared after a crash. Print what the operations decide, and no addresses. */',
      ...SYSTEM_HEADERS.filter(([, need]) => need.test(code)).map(([header]) => `#include <${header}>`),
    ],
    store ? includesOf(store, file) : [],
    uses('POOL_SIZE') ? [`#define $POOL_SIZE ((size_t)${POOL_SIZE >> 20} << 20)`] : [],
    [
      ...(uses('pool') ? ['static PMEMobjpool *$pool;'] : []),
      ...(store?.handle ? [`static ${declare(store.handle, '$store')};`] : []),
    ],
    uses('fail') || uses('start_again') ? FAIL : [],
    uses('start_again') ? START_AGAIN : [],
    uses('persist') ? PERSIST : [],
    uses('root_is_blank') ? ROOT_IS_BLANK : [],
    operations.helpers,
    [
      'void *witcher_open(const char *pool_path) {',
      ...indent([
        ...(uses('existed') ? ['bool $existed = access(pool_path, F_OK) == 0;'] : []),
        ...opening.code,
        `return ${held};`,
      ]),
      '}',
    ],
    [
      ...(uncalled.length > 0 ? [`/* Not called, so not checked: ${uncalled.join(', ')}. */`] : []),
      'void witcher_apply(void *$opened, int argc, const char *const argv[]) {',
      ...indent(apply),
      '}',
    ],
  ];
  const text = sections
    .filter((section) => section.length > 0)
    .map((section) => section.join('\n'))
    .join('\n\n');
  return `${nameVariables(text, store)}\n`;
}
