// Prints a program as a library driver in C.
import { flatten, poolSize } from './ir';
import type { Expression, FlushStyle, Place, Procedure, Program, Statement, Subject, Table } from './ir';

const PAGE = 4096;
const TYPES = { 1: 'unsigned char', 2: 'unsigned short', 4: 'unsigned', 8: 'unsigned long' };

/** How one line is flushed, and the fence. immintrin.h would take longer to compile than all the rest. */
const INSTRUCTIONS: Record<Exclude<FlushStyle, 'libpmem'>, [string, string]> = {
  clwb: ['__asm__ volatile("clwb %0" : "+m"(*(char *)(line)) : : "memory")', '__asm__ volatile("sfence" ::: "memory")'],
  clflushopt: ['__builtin_ia32_clflushopt((void *)(line))', '__builtin_ia32_sfence()'],
  clflush: ['__builtin_ia32_clflush((void *)(line))', '__asm__ volatile("mfence" ::: "memory")'],
};

export function compileFlags({ buildStyle, flushStyle }: Program): string[] {
  return [buildStyle === 'O0' ? '-O0' : '-O1', ...(flushStyle === 'clflushopt' ? ['-mclflushopt'] : [])];
}

export function fileSize(program: Program): number {
  return Math.ceil(poolSize(program) / PAGE) * PAGE;
}

function place({ table, index, field, element }: Place): string {
  const subscript = field.length > 1 ? `[${expression(element)}]` : '';
  return `pool->${table.name}[${expression(index)}].${field.name}${subscript}`;
}

function expression(value: Expression, isOperand = false): string {
  if (typeof value === 'number') return isOperand ? `${value}u` : `${value}`;
  if (typeof value === 'string') return value;
  if (value.kind === 'cached') return `${value.name}[${expression(value.index)}]`;
  if (value.kind === 'place') return `${value.field.width === 4 ? '' : '(unsigned)'}${place(value)}`;
  const text = `${expression(value.left, true)} ${value.operator} ${expression(value.right, true)}`;
  return isOperand ? `(${text})` : text;
}

function statements(program: Program, block: Statement[]): string[] {
  const isLibrary = program.flushStyle === 'libpmem';
  // It keeps stores in the order of the source, and an endless loop endless.
  const barrier = program.buildStyle === 'O1-barriers' ? ' BARRIER();' : '';
  const inner = (body: Statement[]) => statements(program, body);
  const lines = block.flatMap((statement, position): string | string[] => {
    switch (statement.kind) {
      case 'set':
        return `${expression(statement.target)} = ${expression(statement.value)};`;
      case 'store':
        return `${place(statement.place)} = ${expression(statement.value)};${barrier}`;
      case 'flush': {
        const name = !isLibrary ? 'flush' : block[position + 1]?.kind === 'fence' ? 'pmem_persist' : 'pmem_flush';
        return `${name}((const void *)&${place(statement.from)}, ${statement.bytes});`;
      }
      case 'fence':
        return !isLibrary ? 'FENCE();' : block[position - 1]?.kind === 'flush' ? [] : 'pmem_drain();';
      case 'if': {
        const otherwise = statement.otherwise.length > 0 ? ['} else {', ...inner(statement.otherwise)] : [];
        return [`if (${expression(statement.condition)}) {`, ...inner(statement.body), ...otherwise, '}'];
      }
      case 'for': {
        const { counter, limit, body } = statement;
        return [`for (${counter} = 0; ${counter} < ${expression(limit, true)}; ${counter}++) {`, ...inner(body), '}'];
      }
      case 'while':
        return [`while (${expression(statement.condition)}) {${barrier}`, ...inner(statement.body), '}'];
      case 'call':
        return `do_${statement.name}(${statement.args.map((arg) => expression(arg)).join(', ')});`;
      case 'print':
        return `witcher_printf("%u ", ${expression(statement.value, true)});`;
      case 'say':
        return `witcher_printf("${statement.text}");`;
      case 'return':
        return 'return;';
      case 'abort':
        return 'abort();';
    }
  });
  return lines.map((line) => `  ${line}`);
}

function signature(name: string, { parameters }: Procedure): string {
  return `static void do_${name}(${parameters.map((parameter) => `unsigned ${parameter}`).join(', ') || 'void'})`;
}

function definition(program: Program, name: string, procedure: Procedure): string[] {
  const assigned = flatten(procedure.body).flatMap((statement) => {
    if (statement.kind === 'for') return [statement.counter];
    return statement.kind === 'set' && typeof statement.target === 'string' ? [statement.target] : [];
  });
  const locals = [...new Set(assigned)].filter((local) => !procedure.parameters.includes(local));
  const declaration = locals.length > 0 ? [`  unsigned ${locals.map((local) => `${local} = 0`).join(', ')};`] : [];
  return ['', `${signature(name, procedure)} {`, ...declaration, ...statements(program, procedure.body), '}'];
}

function structure(name: string, members: { offset: number; bytes: number; text: string }[], size: number): string[] {
  const lines = [];
  let end = 0;
  for (const { offset, bytes, text } of [...members, { offset: size, bytes: 0, text: '' }]) {
    if (offset > end) lines.push(`  char gap${end}[${offset - end}];`);
    if (text) lines.push(`  ${text};`);
    end = offset + bytes;
  }
  // Any padding of the compiler's own would move a member from where the interpreter has it, and change the size.
  return [`struct ${name} {`, ...lines, '};', `_Static_assert(sizeof(struct ${name}) == ${size}, "layout");`, ''];
}

function record({ name, fields, stride }: Table): string[] {
  const members = fields.map(({ name, offset, width, length }) => ({
    offset,
    bytes: width * length,
    text: `${TYPES[width]} ${name}${length > 1 ? `[${length}]` : ''}`,
  }));
  return structure(name, members, stride);
}

function layout(program: Program): string[] {
  const members = program.tables.map(({ name, offset, stride, length }) => ({
    offset,
    bytes: stride * length,
    text: `struct ${name} ${name}[${length}]`,
  }));
  return [...program.tables.flatMap(record), ...structure('pool', members, poolSize(program))];
}

function primitives(style: FlushStyle): string {
  if (style === 'libpmem') return '#include <libpmem.h>\n';
  const [flushLine, fence] = INSTRUCTIONS[style];
  return `#ifndef FENCE
#define FLUSH_LINE(line) ${flushLine}
#define FENCE() ${fence}
#endif

static void flush(const void *start, unsigned long bytes) {
  for (unsigned long line = (unsigned long)start & ~63ul; line < (unsigned long)start + bytes; line += 64)
    FLUSH_LINE(line);
}
`;
}

function driver({ program, workload }: Subject): string {
  const dispatch = [...new Set(workload.map(({ name }) => name))].map((name) => {
    const args = program.procedures[name].parameters.map((_, position) => `atoi(argv[${position + 1}])`);
    return `  if (strcmp(argv[0], "${name}") == 0) do_${name}(${args.join(', ')});`;
  });
  return `
void *witcher_open(const char *path) {
  int is_new = access(path, F_OK) != 0;
  int file = open(path, O_RDWR | O_CREAT, 0600);
  if (file < 0 || (is_new && ftruncate(file, ${fileSize(program)}) != 0)) abort();
  pool = mmap(0, ${fileSize(program)}, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  if (pool == MAP_FAILED) abort();
  close(file);
  if (is_new) do_create();
  do_recover();
  return (void *)pool;
}

void witcher_apply(void *store, int argc, const char *const argv[]) {
${dispatch.join('\n')}
}
`;
}

export function printC(subject: Subject): string {
  const { program } = subject;
  const procedures = Object.entries(program.procedures);
  return [
    ...['fcntl', 'stdlib', 'string', 'sys/mman', 'unistd', 'witcher'].map((header) => `#include <${header}.h>`),
    primitives(program.flushStyle),
    ...(program.buildStyle === 'O1-barriers' ? ['#define BARRIER() __asm__ volatile("" ::: "memory")', ''] : []),
    ...layout(program),
    `static ${program.buildStyle === 'O1-volatile' ? 'volatile ' : ''}struct pool *pool;`,
    ...Object.entries(program.caches).map(([name, length]) => `static unsigned ${name}[${length}];`),
    '',
    ...procedures.map(([name, procedure]) => `${signature(name, procedure)};`),
    ...procedures.flatMap(([name, procedure]) => definition(program, name, procedure)),
    driver(subject),
  ].join('\n');
}
