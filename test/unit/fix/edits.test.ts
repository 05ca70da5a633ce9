// The first edit made for a bug. In each case `«…»` is the lost store, `‹…›` the one that overtakes it, `⟦…⟧` the
// flush and `⟪…⟫` the fence that it gets, and lines that start with + or - are the edit.
import { expect, test } from 'vitest';
import { candidatesFor } from '../../../engine/fix/edits/candidates';
import { Vocabulary } from '../../../engine/fix/edits/vocabulary';
import type { LostStore } from '../../../engine/fix/evidence';
import type { Access, Bug } from '../../../engine/report/types';
import { wordUnlogged } from '../../../engine/report/wording';
import { CodeFile } from '../../../engine/source/code-file';
import { createParser } from '../../../engine/source/grammars';
import { access } from '../client/samples';

const parser = await createParser();
const MARKS = /[«»‹›⟦⟧⟪⟫]/g;
const PERSIST = 'void persist(const void *p, size_t n) { pmem_persist(p, n); }\n';
const MACROS = '#define FLUSH(p) asm volatile("clwb %0" : "+m"(*p))\n#define FENCE() asm volatile("sfence")\n';

interface Options {
  name?: string;
  facts?: Partial<NonNullable<LostStore['facts']>>;
  seenBy?: LostStore['seenBy'];
  bug?: Partial<Bug>;
}

function editsFor(marked: string, { name = 'a.c', facts, seenBy, bug }: Options = {}): string[] {
  const text = marked.replace(/^\+.*\n/gm, '').replace(/^-/gm, '');
  const file = new CodeFile(parser, name, Buffer.from(text.replace(MARKS, '')));
  const at = ([open, close]: string): Access[] => {
    if (!text.includes(open)) return [];
    const [startIndex, endIndex] = [open, close].map(
      (mark) => text.slice(0, text.indexOf(mark)).replace(MARKS, '').length,
    );
    const span = file.source.spanOf({ startIndex, endIndex });
    const expression = file.textOf({ startIndex, endIndex }).split(' =')[0];
    return [
      { file: name, line: span.startLine, column: span.startColumn, function: 'f', span, expression, callers: [] },
    ];
  };
  const [[store], persisted, flush, fence] = ['«»', '‹›', '⟦⟧', '⟪⟫'].map(at);
  const all = { size: 8, maySpanLines: false, isFlushedInTime: false, lacksTail: false, isFlushShared: false };
  const stacks = { flush: flush.length > 0 ? flush : undefined, fence: fence.length > 0 ? fence : undefined };
  const isFenceInTime = fence.length > 0 && fence[0].line < (persisted.at(0)?.line ?? Infinity);
  const lost = {
    store,
    seenBy,
    facts: {
      ...all,
      ...stacks,
      isOvertakerFlushedLater: true,
      fenceInTime: isFenceInTime ? fence : undefined,
      ...facts,
    },
  };
  const code = {
    vocabulary: new Vocabulary(new Map([[name, file.code]]), [file], new Map([['f', true]])),
    fileOf: () => file,
  };
  const evidence = { model: 'fenced' as const, lostStores: () => [lost], unloggedStores: () => [store] };
  const whole = { kind: 'ordering', advice: '', persisted, unpersisted: [store], ...bug } as Bug;
  const texts = candidatesFor(code, evidence, whole).map(({ texts }) => texts.get(name) ?? '');
  file.dispose();
  return texts;
}

const UNLOGGED: Options = { bug: { kind: 'atomicity', advice: wordUnlogged(access('a.c', 1))[1] } };
const FLUSHED: Options = { facts: { isFlushedInTime: true } };

const CASES: [title: string, marked: string, options?: Options][] = [
  [
    'the program’s function',
    `${PERSIST}void f() {\n  «s->a = 1»; // why\n+  persist(&s->a, sizeof(s->a));\n  ‹s->b = 1›;\n}`,
  ],
  [
    'the whole object, as elsewhere',
    `${PERSIST}void g() { persist(s, sizeof *s); }\nvoid f() {\n  «s->a = 1»;\n+  persist(s, sizeof *s);\n  ‹t->b = 1›;\n}`,
  ],
  [
    'a new object whole, once it is filled',
    `${PERSIST}void f() {\n  n = pool_alloc(p);\n  «n->a = 1»;\n  strcpy(n->b, b);\n+  persist(n, sizeof(*n));\n  ‹t->head = n›;\n}`,
  ],
  [
    'the cast that a parameter needs',
    'void flush(char *p, int n) { pmem_persist(p, n); }\nvoid f() {\n  flush(text, 8);\n  «s->a = 1»;\n+  flush((char *)&s->a, sizeof(s->a));\n}',
  ],
  [
    'macros, with the cast and the spacing of their use',
    `${MACROS}void f() {\n\t«*p = 1»;\n+\tFLUSH ((char *) p);\n+\tFENCE();\n\t‹s->b = 1›;\n\tFLUSH ((char *) &s->b);\n\tFENCE();\n}`,
  ],
  [
    'only a flush, before a fence',
    `${MACROS}void f() {\n  «s->a = 1»;\n+  FLUSH(&s->a);\n  ⟪FENCE()⟫;\n  ‹s->b = 1›;\n}`,
  ],
  [
    'only a fence, after the loop that flushes',
    `${MACROS}void f() {\n  for (;;) {\n    «a[i] = 1»;\n    ⟦FLUSH(&a[i])⟧;\n  }\n+  FENCE();\n  ‹s->b = 1›;\n}`,
    FLUSHED,
  ],
  [
    'both ends of a copy, where a flush takes no size',
    `${MACROS}void f() {\n  «memcpy(s->a, v, LEN)»;\n+  FLUSH(s->a);\n+  FLUSH((char *)s->a + LEN - 1);\n  ⟪FENCE()⟫;\n}`,
    { facts: { size: 20, maySpanLines: true } },
  ],
  [
    'the other arguments of the nearest call',
    `void clflush(char *d, int len, bool front, bool back) { _mm_clwb(d); _mm_sfence(); }
void f() {\n  «a[n++] = 1»;\n+  clflush((char*)&a[n - 1], sizeof(a[n - 1]), false, true);\n  ‹b = 1›;\n  clflush((char*)&b, sizeof(b), false, true);\n}`,
    { name: 'a.cpp' },
  ],
  [
    'the pool of this function',
    `#include <libpmemobj.h>\nvoid g(PMEMobjpool *pop) { pmemobj_persist(pop, p, 8); }
void f(PMEMobjpool *mine) {\n  «D_RW(o)->a = 1»;\n+  pmemobj_persist(mine, &D_RW(o)->a, sizeof(D_RW(o)->a));\n}`,
  ],
  [
    'braces for a body with none',
    `${PERSIST}void f() {\n-    if (x) «s->a = 1»;\n+    if (x) {\n+        s->a = 1;\n+        persist(&s->a, sizeof(s->a));\n+    }\n    else y();\n}`,
  ],
  [
    'braces on lines of their own',
    `${PERSIST}void f()\n{\n  while (y)\n  {\n    if (x)\n+    {\n      «s->a = 1»;\n+      persist(&s->a, sizeof(s->a));\n+    }\n  }\n}`,
  ],
  [
    'the branch of a compare-and-swap',
    `${PERSIST}void f() {\n  if («s->a.compare_exchange_strong(o, n)») {\n+    persist(&s->a, sizeof(s->a));\n    return;\n  }\n}`,
    { name: 'a.cpp' },
  ],
  [
    'a store behind the barrier, with its comment and its twin',
    `${MACROS}void f() {\n  «s->a = 1»;\n-  /* Retire. */\n-  s->on[j] = 0;\n-  ‹s->on[k] = 1›;\n  ⟦FLUSH(&s->a)⟧;\n  ⟪FENCE()⟫;\n+  /* Retire. */\n+  s->on[j] = 0;\n+  s->on[k] = 1;\n  FLUSH(s->on);\n}`,
  ],
  [
    'a store behind the barrier, on one line',
    `${MACROS}void f() {\n  «a = 1»;\n-  ‹b = 1›; ⟦FLUSH(&a)⟧; ⟪FENCE()⟫; FLUSH(&b);\n+  FLUSH(&a); FENCE(); b = 1; FLUSH(&b);\n}`,
    { facts: { fenceInTime: undefined } },
  ],
  [
    'a barrier before the unlock that shows the store to other threads',
    `${PERSIST}void f() {\n  «a = 1»;\n+  persist(&a, 8);\n  unlock(l);\n-  ⟦⟪persist(&a, 8)⟫⟧;\n}`,
    { seenBy: {} },
  ],
  [
    'a log above the comment of its store',
    'void f() {\n  TX_BEGIN(pop) {\n+    TX_ADD_FIELD(o, a.b);\n    // why\n    «D_RW(o)->a.b = 1»;\n  } TX_END\n}',
    UNLOGGED,
  ],
  [
    'a log by the function that the program uses',
    'void f() {\n  pmemobj_tx_add_range_direct(q, 8);\n+  pmemobj_tx_add_range_direct(&p->a[i], sizeof(p->a[i]));\n  «p->a[i] = 1»;\n}',
    UNLOGGED,
  ],
  [
    'a late log',
    'void f() {\n+  TX_ADD_DIRECT(p);\n  «p->a = 1»;\n  TX_ADD_DIRECT(q);\n-  TX_ADD_DIRECT(p);\n}',
    UNLOGGED,
  ],
  [
    'a guardian behind what it guards',
    'void f() {\n-  ‹s->valid = 1›;\n  «s->value = v»;\n+  s->valid = 1;\n}',
    { bug: { kind: 'atomicity', invariant: { rule: 'RO3', description: '', dependences: [] } } },
  ],
];

test.each(CASES)('%s', (_, marked, options) => {
  const expected = marked
    .replace(/^-.*\n/gm, '')
    .replace(/^\+/gm, '')
    .replace(MARKS, '');
  expect(editsFor(marked, options)[0]).toBe(expected);
});

test('two guardians get no edit', () => {
  const bug: Partial<Bug> = { kind: 'atomicity', invariant: { rule: 'RA1', description: '', dependences: [] } };
  expect(editsFor('void f() {\n  ‹s->old = 0›;\n  «s->new = 1»;\n}', { bug })).toEqual([]);
});

test('a C function is not called above its declaration, which a compiler may let pass', () => {
  const edits = editsFor(`void f() {\n  «s->a = 1»;\n}\n${PERSIST}`);
  expect(edits[0]).toContain('  __builtin_ia32_clflush(&s->a);\n  __builtin_ia32_sfence();\n');
  expect(edits.filter((text) => text.includes('persist(&s'))).toEqual([]);
});

test('a store is not moved past other code', () => {
  const edits = editsFor(`${PERSIST}void f() {\n  «a = 1»;\n  ‹b = 1›;\n  if (x) return;\n  ⟦⟪persist(&a, 8)⟫⟧;\n}`);
  expect(edits).not.toEqual([]);
  for (const text of edits) expect(text).toContain('  b = 1;\n  if (x) return;');
});
