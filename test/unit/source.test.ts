// Exact ranges and expressions. In each case `‸` marks clang's debug position, and `«…»` the range expected.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import type { Role } from '../../engine/source/accesses';
import { SourceIndex } from '../../engine/source/source-index';

type Case = [role: Role, marked: string, expression: string | undefined];

const C_STATEMENTS: Case[] = [
  ['store', '«slot->valid ‸= 1»;', 'slot->valid'],
  ['store', '«t->slots[i].count ‸+= 2»;', 't->slots[i].count'],
  ['store', '«t->count‸++»;', 't->count'],
  ['store', '«‸--(*count)»;', '*count'],
  ['store', 'a->x = «b->y ‸= 0»;', 'b->y'],
  ['store', 'if (ok) «*(uint64_t *)p ‸= v»;', '*(uint64_t *)p'],
  ['store', '«to->entries[i] = ‸from->entries[i]»;', 'to->entries[i]'],
  ['store', '«n->entry = ‸(struct entry){key, value}»;', 'n->entry'],
  ['store', '«n->next = ‸make_link(a->b)»;', 'n->next'],
  ['store', '«table\n    ->count ‸=\n  0»;', 'table ->count'],
  ['store', '«‸memcpy(slot->key, key, 16)»;', 'slot->key'],
  ['store', '«‸strcpy((char *)&slot->key, key)»;', 'slot->key'],
  ['store', '«‸memset((address_t)&slot->key, 0, 8)»;', 'slot->key'],
  ['store', '«‸pmem_memcpy_persist(/* to */ &log->tail, &tail, 8)»;', 'log->tail'],
  ['store', '«‸pmemobj_memcpy_persist(pop, D_RW(n)->key, key, 8)»;', 'D_RW(n)->key'],
  ['store', '«map->‸memcpy_fn(&n->key, key, 8, 0)»;', 'n->key'],
  ['store', '«‸_mm_stream_si64((long long *)&n->value, v)»;', 'n->value'],
  ['store', '«‸__atomic_store_n(&n->next, m, __ATOMIC_RELEASE)»;', 'n->next'],
  ['store', 'r->old = «‸__sync_fetch_and_add(&n->count, 1)»;', 'n->count'],
  ['store', '«‸WRITE_ONCE(n->next, m)»;', 'n->next'],
  ['store', '«‸TX_SET(node, key, 4)»;', 'D_RW(node)->key'],
  ['store', '«‸TX_ADD(root->top)»;', undefined],
  ['store', '«‸asm volatile("movnti %1, %0" : "=m"(n->key) : "r"(k))»;', 'n->key'],
  ['store', 'TX_BEGIN(pop) {\n «D_RW(x)->f ‸= v»;\n} TX_END', 'D_RW(x)->f'],
  ['store', 'TX_BEGIN(pop) {\n} TX_ONABORT {\n «a->b ‸= 1»;\n} TX_END', 'a->b'],
  ['store', 'TX_BEGIN(pop) {\n} TX_END\n«D_RW(x)->f ‸= v»;', 'D_RW(x)->f'],
  ['store', 'TX_BEGIN(pop) {\n} TX_END «*p ‸= v»;', '*p'],
  ['store', 'LOCKED(m) {\n} UNLOCK\n«x->y ‸= 2»;', 'x->y'],
  ['store', 'FOREACH(n, list) {\n «n->seen ‸= 1»;\n}', 'n->seen'],
  ['load', 'if («slot->‸valid») return;', 'slot->valid'],
  ['load', 'x = «a->‸next»->key;', 'a->next'],
  ['load', 'x = «b->entries[i].‸key»;', 'b->entries[i].key'],
  ['load', 'if («‸b->valid[i]» && ok) return;', 'b->valid[i]'],
  ['load', 'x = «‸D_RO(n)->slots[i]»;', 'D_RO(n)->slots[i]'],
  ['load', 'x = 1 + «‸*link»;', '*link'],
  ['load', '«t->count ‸+= 1»;', 't->count'],
  ['load', 'if (!«‸strcmp(argv[1], slot->key)») return;', 'slot->key'],
  ['load', '«‸memcmp(key, (void *)&n->keys[i], 8)»;', 'n->keys[i]'],
  ['load', '«‸memcpy(out->value, n->value, 8)»;', 'n->value'],
  ['load', '«‸witcher_printf("%s", value)»;', 'value'],
  ['load', 'pool = «‸pmemobj_open(path, "layout")»;', undefined],
  ['load', '«‸strcmp(a, b)»;', undefined],
  ['load', 'x = «‸__atomic_load_n(&n->next, order->kind)»;', 'n->next'],
  ['call', 'if («‸insert(t, hash(k))») return;', 'insert'],
  ['call', 'insert(t, «‸hash(k)»);', 'hash'],
  ['call', '«ops->‸flush(p)»;', 'flush'],
  ['call', '«‸TX_BEGIN»(pop) {\n} TX_END', 'TX_BEGIN'],
  ['call', 'TX_BEGIN(pop) {\n} «‸TX_END»', 'TX_END'],
  ['call', '«‸asm volatile("sfence" ::: "memory")»;', undefined],
  // No column.
  ['store', 'i = 0; «n->key = k»;', 'n->key'],
  ['load', 'int x = «n->key»;', 'n->key'],
  ['call', 'x = «find(t)»;', 'find'],
  // Nothing to recognise.
  ['store', '«‸return x»;', undefined],
  ['store', '  «@ ‸) ] what»  ', undefined],
];

const CPP_FILES: Case[] = [
  ['store', 'void f() { «n->next.‸store(m, std::memory_order_release)»; }', 'n->next'],
  ['store', 'void f() { «flag->‸exchange(1)»; }', '*flag'],
  ['store', 'void f() { «‸std::memcpy(reinterpret_cast<char *>(&n->key), k, 8)»; }', 'n->key'],
  ['store', 'void f() { «‸std::copy(a, a + 4, n->keys)»; }', 'n->keys'],
  ['store', 'void f() { «‸new (&pool->nodes[i]) Node{1}»; }', 'pool->nodes[i]'],
  ['store', 'struct N { N(int k) : a(0), «‸key(k)» {} };', 'key'],
  ['store', 'struct N { int «‸size = 0»; };', 'size'],
  ['store', 'template <class K> void Map<K>::put(K k) { «this->keys[n] ‸= k»; }', 'this->keys[n]'],
  ['store', 'void f() { run([&] { «root->size‸++»; }); }', 'root->size'],
  ['load', 'int f() { return «n->next.‸load()»; }', 'n->next'],
  ['load', 'int N::f() { return «‸size» + 1; }', 'size'],
  ['call', 'void f() { «‸pm::persist<Node>(n)»; }', 'pm::persist'],
  ['call', 'void f() { «n->flag ‸= true»; }', undefined],
];

let folder: string;
let index: SourceIndex;
let fileCount = 0;

beforeAll(async () => {
  folder = mkdtempSync(path.join(tmpdir(), 'witcher-source-'));
  index = await SourceIndex.create();
});

afterAll(() => {
  index.dispose();
  rmSync(folder, { recursive: true });
});

const unmarked = (text: string) => text.replace(/[‸«»]/g, '');

function save(text: string, extension: string, encoding: BufferEncoding = 'utf8') {
  const file = path.join(folder, `${fileCount++}${extension}`);
  writeFileSync(file, text, encoding);
  return file;
}

function positionOf(marker: string, marked: string, encoding: BufferEncoding) {
  const lines = unmarked(marked.slice(0, marked.indexOf(marker))).split(/\r\n|\r|\n/);
  const before = lines[lines.length - 1];
  const units = before.replace('\ufeff', '').length + 1;
  return { line: lines.length, bytes: Buffer.byteLength(before, encoding) + 1, units };
}

function check([role, marked, expression]: Case, extension: string, encoding: BufferEncoding = 'utf8') {
  const start = positionOf('«', marked, encoding);
  const end = positionOf('»', marked, encoding);
  const debug = marked.includes('‸') ? positionOf('‸', marked, encoding) : { line: start.line, bytes: 0 };
  expect(index.describe(save(unmarked(marked), extension, encoding), debug.line, debug.bytes, role)).toEqual({
    line: start.line,
    column: start.bytes,
    span: { startLine: start.line, startColumn: start.units, endLine: end.line, endColumn: end.units },
    expression,
  });
}

describe.each(['.c', '.cpp'])('statements in a %s file', (extension) => {
  test.each(C_STATEMENTS)('%s: %j', (role, marked, expression) => {
    check([role, `void f(void) {\n${marked}\n}\n`, expression], extension);
  });
});

describe.each(['.cpp', '.hpp'])('C++ in a %s file', (extension) => {
  test.each(CPP_FILES)('%s: %j', (...example) => check(example, extension));
});

test('a .h file may hold C++', () => {
  check(['store', 'struct N { N(int k) : «‸key(k)» {} };', 'key'], '.h');
});

describe('files as people save them', () => {
  const TYPE = 'struct s { int a; };';
  const FILES: [string, string, BufferEncoding][] = [
    ['tabs', `${TYPE} void f(struct s *p) {\n\t\t«p->a\t‸= 1»;\n}`, 'utf8'],
    ['multi-byte UTF-8', `${TYPE} // é\nvoid f(struct s *p) { /* é 漢 😀 */ «p->a /* ü */ ‸= 1»; }`, 'utf8'],
    ['a byte-order mark', `\ufeff${TYPE} void f(struct s *p) { «p->a ‸= 1»; }`, 'utf8'],
    ['Latin-1', `${TYPE} // é\nvoid f(struct s *p) { /* été */ «p->a ‸= 1»; }`, 'latin1'],
    ['CRLF', `${TYPE}\r\nvoid f(struct s *p) {\r\n\r\n  «p->a ‸=\r\n 1»;\r\n}\r\n`, 'utf8'],
  ];

  test.each(FILES)('%s', (_name, marked, encoding) => {
    check(['store', marked, 'p->a'], '.c', encoding);

    const file = save(unmarked(marked), '.c', encoding);
    const ir = execFileSync('clang', ['-g', '-S', '-emit-llvm', '-o', '-', file], { encoding: 'utf8' });
    const { line, bytes } = positionOf('‸', marked, encoding);
    const store = /store i32 1,.*!dbg (!\d+)/.exec(ir)?.[1];
    expect(ir).toContain(`${store} = !DILocation(line: ${line}, column: ${bytes},`);
  });

  test('the text of a line has no mark and no line end', () => {
    const file = save('\ufeffint é;\r\nint b;\r\n', '.c');
    expect([1, 2].map((line) => index.lineText(file, line))).toEqual(['int é;', 'int b;']);
  });
});

test('a missing file or line has no description', () => {
  const file = save('int a;', '.c');
  expect(index.describe(path.join(folder, 'absent.c'), 1, 1, 'store')).toBeUndefined();
  expect([0, 2].map((line) => index.describe(file, line, 1, 'store'))).toEqual([undefined, undefined]);
});
