// The small language in which a program of the study is written once, to be printed as C and to be interpreted.
// All arithmetic is on unsigned 32-bit integers.

export const LINE = 64;

export type Width = 1 | 2 | 4 | 8;

/** Aligned to its width, so no store crosses a cache line. It is an array if `length` is more than 1. */
export interface Field {
  name: string;
  offset: number;
  width: Width;
  length: number;
}

/** An array of records in the pool. Its fields are in the order of their offsets. */
export interface Table {
  name: string;
  offset: number;
  stride: number;
  length: number;
  fields: Field[];
}

export interface Place {
  kind: 'place';
  table: Table;
  index: Expression;
  field: Field;
  element: Expression;
}

/** An element of a global array, which is volatile: all zeros after a restart. */
export interface Cached {
  kind: 'cached';
  name: string;
  index: Expression;
}

export type Operator = '+' | '-' | '*' | '%' | '^' | '&' | '|' | '<<' | '==' | '!=' | '<' | '>' | '&&' | '||';

/** A string names a parameter or a local variable, which starts as 0. */
export type Expression =
  number | string | Place | Cached | { kind: 'binary'; left: Expression; operator: Operator; right: Expression };

export interface Span {
  from: Place;
  bytes: number;
}

export type Statement =
  | { kind: 'set'; target: string | Cached; value: Expression }
  | { kind: 'store'; place: Place; value: Expression }
  | ({ kind: 'flush' } & Span)
  | { kind: 'fence' }
  | { kind: 'if'; condition: Expression; body: Statement[]; otherwise: Statement[] }
  | { kind: 'for'; counter: string; limit: Expression; body: Statement[] }
  | { kind: 'while'; condition: Expression; body: Statement[] }
  | { kind: 'call'; name: string; args: Expression[] }
  | { kind: 'print'; value: Expression }
  | { kind: 'say'; text: string }
  | { kind: 'return' }
  | { kind: 'abort' };

export interface Procedure {
  parameters: string[];
  body: Statement[];
}

export const FLUSH_STYLES = ['clwb', 'clflushopt', 'clflush', 'libpmem'] as const;
export type FlushStyle = (typeof FLUSH_STYLES)[number];

export const BUILD_STYLES = ['O0', 'O1-volatile', 'O1-barriers'] as const;
export type BuildStyle = (typeof BUILD_STYLES)[number];

export interface Program {
  tables: Table[];
  /** The length of each global array. */
  caches: Record<string, number>;
  /** `create` runs on a new pool, then `recover` at every start. The others are operations or are called. */
  procedures: Record<string, Procedure>;
  flushStyle: FlushStyle;
  buildStyle: BuildStyle;
}

export interface Operation {
  name: string;
  args: number[];
}

/** A program with its workload. */
export interface Subject {
  program: Program;
  workload: Operation[];
}

export function operationText({ name, args }: Operation): string {
  return [name, ...args].join(' ');
}

/** The bytes that the tables take, in whole cache lines. */
export function poolSize({ tables }: Program): number {
  const end = Math.max(...tables.map((table) => table.offset + table.stride * table.length));
  return Math.ceil(end / LINE) * LINE;
}

export function blocksOf(statement: Statement): Statement[][] {
  if (statement.kind === 'if') return [statement.body, statement.otherwise];
  return statement.kind === 'for' || statement.kind === 'while' ? [statement.body] : [];
}

/** The statements of a block, and all those inside them. */
export function flatten(block: Statement[]): Statement[] {
  return block.flatMap((statement) => [statement, ...blocksOf(statement).flatMap(flatten)]);
}
