// New values go to a log, which is committed and then applied by the code that recovery also uses.
import type { Expression } from '../../program/ir';
import { at, call, flush, loop, procedure, when } from '../../program/syntax';
import { write, type Design, type Kit } from '../kit';
import { Ledger, MAX_TOUCHED, type Transaction } from '../ledger';

export function redoLog(kit: Kit): Design {
  const hasFlag = kit.random.chance();
  const log = kit.table('log', MAX_TOUCHED, { cell: 'small', value: 'word' });
  const head = kit.table('head', 1, hasFlag ? { count: 'small', committed: 'small' } : { count: 'small' });
  const ledger = new Ledger(kit);
  const length = at(head, 0, 'count');
  const committed = hasFlag ? at(head, 0, 'committed') : length;

  const transaction: Transaction = (count, cell, value) => {
    const entry = (turn: Expression) => [
      write(at(log, turn, 'cell'), cell(turn)),
      write(at(log, turn, 'value'), value(turn)),
    ];
    const wholeLog = { from: at(log, 0, log.fields[0].name), bytes: count * log.stride };
    return [
      kit.random.chance()
        ? [kit.repeat(count, (turn) => entry(turn).map(({ code }) => code)), flush(wholeLog)]
        : kit.repeat(count, (turn) => kit.flushed(...entry(turn))),
      kit.fence(),
      hasFlag ? kit.publish([write(length, count)], write(committed, 1)) : kit.durable(write(length, count)),
      call('apply'),
    ];
  };

  const change = kit.flushed(write(ledger.balance(at(log, 'i', 'cell')), at(log, 'i', 'value')));
  return ledger.design(transaction, {
    apply: procedure([], loop('i', length, change), kit.fence(), kit.durable(write(committed, 0))),
    repair: procedure([], when(committed, call('apply'))),
  });
}
