// Entries are added at the end, and count once a tail covers them or once they bear the log's generation.
import type { Expression } from '../../program/ir';
import {
  answer,
  at,
  cached,
  loop,
  not,
  op,
  operation,
  print,
  procedure,
  set,
  when,
  whilst,
} from '../../program/syntax';
import { write, type Design, type Kit } from '../kit';
import { Payload } from '../payload';
import { range } from '../random';

export function appendLog(kit: Kit): Design {
  const keys = kit.random.between(2, 3);
  const hasTail = kit.random.chance(0.6);
  const batch = hasTail ? kit.random.between(1, 3) : 1;
  const capacity = kit.random.between(3, 5) * batch;
  const payload = new Payload(kit.random, batch > 1 ? 'short' : 'any');
  const head = kit.table('head', 1, hasTail ? { tail: 'small' } : { generation: 'small' });
  const entries = kit.table('entries', capacity, {
    key: 'small',
    ...payload.types,
    ...(!hasTail && { mark: 'small' }),
  });
  const control = at(head, 0, hasTail ? 'tail' : 'generation');

  const isMarked = () => op(op('end', '<', capacity), '&&', op(at(entries, 'end', 'mark'), '==', control));
  const scan = hasTail ? set('end', control) : whilst(isMarked(), set('end', op('end', '+', 1)));
  const findEnd = kit.hasCache ? set('end', cached('length')) : scan;
  const remember = (end: Expression) => kit.hasCache && set(cached('length'), end);
  const entry = (slot: string, turn: Expression) => [
    write(at(entries, slot, 'key'), op(op('key', '+', turn), '%', keys)),
    ...payload.fill(entries, slot, op('value', '+', turn)),
  ];
  const append = hasTail
    ? [
        kit.repeat(batch, (turn) => [set('slot', op('end', '+', turn)), kit.flushed(...entry('slot', turn))]),
        kit.fence(),
        kit.durable(write(control, op('end', '+', batch))),
      ]
    : kit.publish(entry('end', 0), write(at(entries, 'end', 'mark'), control));

  return {
    keys,
    caches: kit.hasCache ? { length: 1 } : {},
    procedures: {
      create: procedure([], !hasTail && kit.durable(write(control, 1))),
      recover: procedure([], kit.hasCache && [scan, remember('end')]),
      append: procedure(
        ['key', 'value'],
        findEnd,
        when(op(op('end', '+', batch), '>', capacity), answer('full')),
        kit.echoes && print('end'),
        append,
        remember(op('end', '+', batch)),
        answer('ok'),
      ),
      clear: procedure([], kit.durable(write(control, hasTail ? 0 : op(control, '+', 1))), remember(0), answer('ok')),
      get: procedure(
        ['key'],
        findEnd,
        loop('i', 'end', when(op(at(entries, 'i', 'key'), '==', 'key'), set('found', op('i', '+', 1)))),
        when(not('found'), answer('absent')),
        payload.print(entries, op('found', '-', 1)),
      ),
      list: procedure(
        [],
        findEnd,
        print('end'),
        loop('i', 'end', print(at(entries, 'i', 'key')), payload.print(entries, 'i')),
      ),
    },
    reads: kit.random.chance() ? [operation('list')] : range(keys).map((key) => operation('get', key)),
    changes: (key, value) => [...range(4).map(() => operation('append', key, value)), operation('clear')],
  };
}
