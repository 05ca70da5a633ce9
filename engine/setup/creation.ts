// Where the driver chooses between creating and opening, it must cope with a pool whose creation a crash cut short.
// Otherwise its own choice would be reported as the store's bug.
import { indent, type Code } from './code';

export const START_AGAIN = [
  '/* A crash in creation can leave a pool that holds no store. */',
  'static void *$start_again(const char *pool_path) {',
  '  fprintf(stderr, "the pool holds no store, and is created again\\n");',
  '  if (unlink(pool_path) != 0) $fail(pool_path);',
  '  return witcher_open(pool_path);',
  '}',
];

export const PERSIST = [
  'static void $persist(const void *start, size_t size) {',
  '  for (uintptr_t line = (uintptr_t)start / 64 * 64; line < (uintptr_t)start + size; line += 64) {',
  '    __builtin_ia32_clflush((const void *)line);',
  '  }',
  '  __builtin_ia32_mfence();',
  '}',
];

export const ROOT_IS_BLANK = [
  '/* A crash in creation can leave a pool whose root object is missing, or all zeros. */',
  'static bool $root_is_blank(void) {',
  '  size_t $size = pmemobj_root_size($pool);',
  '  const char *$bytes = $size > 0 ? (const char *)pmemobj_direct(pmemobj_root($pool, $size)) : NULL;',
  '  while ($size > 0 && $bytes[$size - 1] == 0) $size--;',
  '  return $size == 0;',
  '}',
];

/** Like the mark, this makes `$existed` say that the store exists, where it said only that the file does. */
export const UNLESS_BLANK = '$existed = $existed && !$root_is_blank();';

const FAILS = /\$fail\("\w+"\);$/;

/** `reopen` with each failure, and each exception if it `mayThrow`, leading to a new pool. */
export function orStartAgain(reopen: Code, close: Code, mayThrow: boolean, condition?: string): Code {
  const again = [...close, 'return $start_again(pool_path);'];
  const handle = (fail: string): Code => (condition ? [`if (!${condition}) ${fail}`, ...again] : again);
  const code = reopen.flatMap((line) => {
    const [fail] = FAILS.exec(line) ?? [];
    if (!fail) return [line];
    const [test, body] = [line.slice(0, -fail.length), handle(fail)];
    return body.length === 1 ? [test + body[0]] : [`${test}{`, ...indent(body), '}'];
  });
  return mayThrow ? ['try {', ...indent(code), '} catch (...) {', ...indent(handle('throw;')), '}'] : code;
}

/** Runs `code`, which creates the store unless `$existed`, under a mark of the driver's own at `address`. */
export function underMark(address: string, close: Code, code: Code): Code {
  const lastBranch = code.findLast((line) => /^\S.*\{$/.test(line)) ?? '';
  const endsByCreating = code.at(-1) === '}' && ['if (!$existed) {', '} else {'].includes(lastBranch);
  return [
    '/* Set once the store has been created. */',
    `char *$ready = ${address};`,
    'if ($existed && !*$ready) {',
    ...indent([...close, 'return $start_again(pool_path);']),
    '}',
    ...(endsByCreating ? code.slice(0, -1) : [...code, 'if (!$existed) {']),
    ...indent(['*$ready = 1;', '$persist($ready, 1);']),
    '}',
  ];
}
