// A counter tells finished data from unfinished: odd while a record changes, or one epoch for all the cells.
import type { Expression } from '../../program/ir';
import { answer, at, cached, call, loop, op, operation, print, procedure, set, when } from '../../program/syntax';
import { write, type Design, type Kit } from '../kit';
import { Payload } from '../payload';
import { range } from '../random';

/** A record changes in place while its version is odd. Its backup counts until then. */
function oddWhileChanging(kit: Kit): Design {
  const keys = kit.random.between(1, 3);
  const payload = new Payload(kit.random);
  const records = kit.table('records', keys, { version: 'small', ...payload.types });
  const backups = kit.table('backups', keys, payload.types);
  const version = at(records, 'key', 'version');
  const isOdd = op(version, '&', 1);
  const advance = () => write(version, op(version, '+', 1));
  const readsBackup = kit.repairsLate && kit.random.chance();
  const repair = kit.repairsLate && call('repair', 'key');
  const show = payload.print(records, 'key');
  return {
    keys,
    procedures: {
      create: procedure([]),
      repair: procedure(['key'], when(isOdd, kit.publish(payload.copy(records, 'key', backups, 'key'), advance()))),
      recover: procedure([], !kit.repairsLate && loop('key', keys, call('repair', 'key'))),
      put: procedure(
        ['key', 'value'],
        repair,
        kit.echoes && show,
        kit.publish(payload.copy(backups, 'key', records, 'key'), advance()),
        kit.publish(payload.fill(records, 'key', 'value'), advance()),
        answer('ok'),
      ),
      get: procedure(['key'], readsBackup ? when(isOdd, payload.print(backups, 'key'), show) : [repair, show]),
    },
    reads: range(keys).map((key) => operation('get', key)),
    changes: (key, value) => [operation('put', key, value)],
  };
}

/** Each cell has two stamped values. A transaction stamps the older with the next epoch, and then begins that epoch. */
function epochs(kit: Kit): Design {
  const keys = kit.random.between(2, 5);
  const clock = kit.table('clock', 1, { epoch: 'small' });
  const versions = kit.table('versions', 2 * keys, { stamp: 'small', value: 'word' });
  const stored = at(clock, 0, 'epoch');
  const epoch = kit.hasCache ? cached('now') : stored;
  const stamp = (slot: Expression) => at(versions, slot, 'stamp');
  const repair = kit.repairsLate && call('repair');
  const choose = (cell: Expression) => [
    set('slot', op(cell, '*', 2)),
    when(op(stamp(op('slot', '+', 1)), '>', stamp('slot')), set('slot', op('slot', '+', 1))),
  ];
  const change = (count: number, value: Expression) =>
    procedure(
      ['key', 'value'],
      repair,
      set('next', op(epoch, '+', 1)),
      kit.repeat(count, (turn) => [
        choose(op(op('key', '+', turn), '%', keys)),
        set('older', op('slot', '^', 1)),
        kit.flushed(write(at(versions, 'older', 'value'), value), write(stamp('older'), 'next')),
      ]),
      kit.fence(),
      kit.durable(write(stored, 'next')),
      kit.hasCache && set(cached('now'), 'next'),
      answer('ok'),
    );
  return {
    keys,
    caches: kit.hasCache ? { now: 1 } : {},
    procedures: {
      create: procedure([]),
      repair: procedure([], loop('i', 2 * keys, when(op(stamp('i'), '>', stored), kit.durable(write(stamp('i'), 0))))),
      recover: procedure([], !kit.repairsLate && call('repair'), kit.hasCache && set(cached('now'), stored)),
      add: change(kit.random.between(2, keys), op(at(versions, 'slot', 'value'), '+', 'value')),
      assign: change(kit.random.between(1, 2), 'value'),
      get: procedure(['key'], repair, choose('key'), print(at(versions, 'slot', 'value'))),
    },
    reads: range(keys).map((key) => operation('get', key)),
    changes: (key, value) => [operation('add', key, value), operation('assign', key, value)],
  };
}

export function versionCounter(kit: Kit): Design {
  return kit.random.pick([oddWhileChanging, epochs])(kit);
}
