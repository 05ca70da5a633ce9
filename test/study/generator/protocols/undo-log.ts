// Old values go to a log, which is armed while the cells change in place. A crash rolls them back.
import type { Expression } from '../../program/ir';
import { at, loop, op, procedure, when } from '../../program/syntax';
import { write, type Design, type Kit } from '../kit';
import { Ledger, MAX_TOUCHED, type Transaction } from '../ledger';

export function undoLog(kit: Kit): Design {
  const ledger = new Ledger(kit);
  const variant = kit.random.pick(['count', 'flag', 'incremental']);
  const head = kit.table('head', 1, variant === 'flag' ? { count: 'small', armed: 'small' } : { count: 'small' });
  const log = kit.table('log', MAX_TOUCHED, { cell: 'small', old: 'word' });
  const length = at(head, 0, 'count');
  const armed = variant === 'flag' ? at(head, 0, 'armed') : length;

  const transaction: Transaction = (count, cell, value) => {
    const entry = (turn: Expression) => [
      write(at(log, turn, 'cell'), cell(turn)),
      write(at(log, turn, 'old'), ledger.balance(cell(turn))),
    ];
    const change = (turn: Expression) => kit.flushed(write(ledger.balance(cell(turn)), value(turn)));
    const logAndChange = (turn: Expression) => [
      kit.publish(entry(turn), write(length, op(turn, '+', 1))),
      change(turn),
    ];
    const body =
      variant === 'incremental'
        ? kit.repeat(count, logAndChange)
        : [
            kit.repeat(count, (turn) => kit.flushed(...entry(turn))),
            variant === 'flag' && kit.flushed(write(length, count)),
            kit.fence(),
            kit.durable(write(armed, variant === 'flag' ? 1 : count)),
            kit.repeat(count, change),
          ];
    return [body, kit.fence(), kit.durable(write(armed, 0))];
  };

  const restore = kit.flushed(write(ledger.balance(at(log, 'i', 'cell')), at(log, 'i', 'old')));
  return ledger.design(transaction, {
    repair: procedure([], when(armed, [loop('i', length, restore), kit.fence(), kit.durable(write(armed, 0))])),
  });
}
