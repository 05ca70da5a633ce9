// The cells that the undo log and the redo log guard, and the operations on them.
import type { Expression, Place } from '../program/ir';
import { answer, at, cached, call, loop, op, operation, print, procedure, set, type Code } from '../program/syntax';
import { write, type Design, type Kit } from './kit';
import { range } from './random';

export const MAX_TOUCHED = 5;

/** Changes `count` cells at once: for each turn, `cell(turn)` gets `value(turn)`, which reads no other cell. */
export type Transaction = (
  count: number,
  cell: (turn: Expression) => Expression,
  value: (turn: Expression) => Expression,
) => Code;

export class Ledger {
  readonly balance: (cell: Expression) => Place;
  private readonly kit: Kit;
  private readonly cells: number;

  constructor(kit: Kit) {
    this.kit = kit;
    this.cells = kit.random.between(3, 6);
    const table = kit.table('cells', this.cells, { balance: 'word' });
    this.balance = (cell) => at(table, cell, 'balance');
  }

  /** `procedures` must have `repair`, which finishes or undoes a transaction that a crash cut short. */
  design(transaction: Transaction, procedures: Design['procedures']): Design {
    const { kit, cells, balance } = this;
    const touched = kit.random.between(2, Math.min(cells, MAX_TOUCHED));
    const repair = kit.repairsLate && call('repair');
    const cell = (turn: Expression) => op(op('key', '+', turn), '%', cells);
    const read = (index: Expression) => (kit.hasCache ? cached('balances', index) : balance(index));
    const refresh = kit.hasCache && loop('i', cells, set(cached('balances', 'i'), balance('i')));
    const added = (turn: Expression) => op(read(cell(turn)), '+', op('value', '+', turn));
    const change = (count: number, value: (turn: Expression) => Expression) =>
      procedure(
        ['key', 'value'],
        repair,
        kit.echoes && print(read('key')),
        transaction(count, cell, value),
        refresh,
        answer('ok'),
      );
    const gets = range(cells).map((key) => operation('get', key));
    return {
      keys: cells,
      caches: kit.hasCache ? { balances: cells } : {},
      procedures: {
        ...procedures,
        create: procedure([], kit.random.chance() && loop('i', cells, kit.durable(write(balance('i'), 100)))),
        recover: procedure([], !kit.repairsLate && call('repair'), refresh),
        add: change(touched, added),
        assign: change(kit.random.between(1, touched), () => 'value'),
        get: procedure(['key'], repair, print(read('key'))),
        total: procedure([], repair, loop('i', cells, set('sum', op('sum', '+', read('i')))), print('sum')),
      },
      reads: kit.random.pick([gets, gets, [operation('total')], [...gets.slice(1), operation('total')]]),
      changes: (key, value) => [operation('add', key, value), operation('assign', key, value)],
    };
  }
}
