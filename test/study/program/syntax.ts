// Short ways to write the statements and expressions of ir.ts.
import type { Cached, Expression, Operation, Operator, Place, Procedure, Span, Statement, Table } from './ir';

/** Statements, nested as is convenient. `false` stands for none. */
export type Code = Statement | false | Code[];

export function block(...code: Code[]): Statement[] {
  return code.flatMap((part) => (Array.isArray(part) ? block(...part) : part ? [part] : []));
}

export function at(table: Table, index: Expression, name: string, element: Expression = 0): Place {
  const field = table.fields.find((candidate) => candidate.name === name);
  if (!field) throw new Error(`The table ${table.name} has no field ${name}.`);
  return { kind: 'place', table, index, field, element };
}

export function op(left: Expression, operator: Operator, right: Expression): Expression {
  return { kind: 'binary', left, operator, right };
}

export function when(condition: Expression, body: Code, otherwise: Code = []): Statement {
  return { kind: 'if', condition, body: block(body), otherwise: block(otherwise) };
}

export function loop(counter: string, limit: Expression, ...body: Code[]): Statement {
  return { kind: 'for', counter, limit, body: block(body) };
}

export function whilst(condition: Expression, ...body: Code[]): Statement {
  return { kind: 'while', condition, body: block(body) };
}

export const not = (value: Expression): Expression => op(value, '==', 0);
export const cached = (name: string, index: Expression = 0): Cached => ({ kind: 'cached', name, index });
export const set = (target: string | Cached, value: Expression): Statement => ({ kind: 'set', target, value });
export const store = (place: Place, value: Expression): Statement => ({ kind: 'store', place, value });
export const spanOf = (place: Place): Span => ({ from: place, bytes: place.field.width });
export const flush = ({ from, bytes }: Span): Statement => ({ kind: 'flush', from, bytes });
export const fence = (): Statement => ({ kind: 'fence' });
export const call = (name: string, ...args: Expression[]): Statement => ({ kind: 'call', name, args });
export const print = (value: Expression): Statement => ({ kind: 'print', value });
export const abort = (): Statement => ({ kind: 'abort' });
/** Prints a word and returns. */
export const answer = (text: string): Statement[] => [{ kind: 'say', text }, { kind: 'return' }];
export const procedure = (parameters: string[], ...body: Code[]): Procedure => ({ parameters, body: block(body) });
export const operation = (name: string, ...args: number[]): Operation => ({ name, args });
