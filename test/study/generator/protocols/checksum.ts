// A record and its checksum persist in any order, under one fence. A torn record fails its checksum.
import type { Expression } from '../../program/ir';
import { answer, at, cached, call, loop, not, op, operation, procedure, set, when } from '../../program/syntax';
import { write, type Design, type Kit } from '../kit';
import { Payload } from '../payload';
import { range } from '../random';

type Variant = Pick<Design, 'procedures' | 'caches'>;

/** Each key has two slots, written in turn. The whole one with the higher sequence number counts. */
function twoSlots(kit: Kit, keys: number, payload: Payload): Variant {
  const slots = kit.table('slots', 2 * keys, { sequence: 'small', sum: 'word', ...payload.types });
  const sequence = (slot: Expression) => at(slots, slot, 'sequence');
  const digest = payload.digest('sum', sequence('slot'), slots, 'slot');
  const wipe = kit.repairsLate && when(sequence('slot'), kit.durable(write(sequence('slot'), 0)));
  const choose = [
    set('newest', 0),
    set('best', op('key', '*', 2)),
    loop(
      'side',
      2,
      set('slot', op(op('key', '*', 2), '+', 'side')),
      digest,
      when(
        op('sum', '==', at(slots, 'slot', 'sum')),
        when(op(sequence('slot'), '>', 'newest'), [set('newest', sequence('slot')), set('best', 'slot')]),
        wipe,
      ),
    ),
  ];
  const [bestOf, newestOf] = [cached('best_of', 'key'), cached('newest_of', 'key')];
  const find = kit.hasCache ? [set('best', bestOf), set('newest', newestOf)] : choose;
  const data = [write(sequence('slot'), op('newest', '+', 1)), ...payload.fill(slots, 'slot', 'value')];
  return {
    caches: kit.hasCache ? { best_of: keys, newest_of: keys } : {},
    procedures: {
      recover: procedure([], kit.hasCache && loop('key', keys, choose, set(bestOf, 'best'), set(newestOf, 'newest'))),
      put: procedure(
        ['key', 'value'],
        find,
        set('slot', op('best', '^', 1)),
        kit.flushed(...data),
        digest,
        kit.durable(write(at(slots, 'slot', 'sum'), 'sum')),
        kit.hasCache && [set(bestOf, 'slot'), set(newestOf, op('newest', '+', 1))],
        answer('ok'),
      ),
      get: procedure(['key'], find, when(not('newest'), answer('absent')), payload.print(slots, 'best')),
    },
  };
}

/** A record goes to a buffer and then to its home. A whole buffer mends a torn home. */
function doubleWrite(kit: Kit, keys: number, payload: Payload): Variant {
  const buffer = kit.table('buffer', 1, { key: 'small', sum: 'word', ...payload.types });
  const homes = kit.table('homes', keys, payload.types);
  const [key, sum] = [at(buffer, 0, 'key'), at(buffer, 0, 'sum')];
  const repair = kit.repairsLate && call('repair');
  return {
    procedures: {
      install: procedure(['key'], kit.durable(...payload.copy(homes, 'key', buffer, 0))),
      repair: procedure(
        [],
        payload.digest('buffered', key, buffer, 0),
        payload.digest('installed', key, homes, key),
        when(op(op('buffered', '==', sum), '&&', op('installed', '!=', sum)), call('install', key)),
      ),
      recover: procedure([], !kit.repairsLate && call('repair')),
      put: procedure(
        ['key', 'value'],
        repair,
        kit.echoes && payload.print(homes, 'key'),
        kit.flushed(write(key, 'key'), ...payload.fill(buffer, 0, 'value')),
        payload.digest('sum', 'key', buffer, 0),
        kit.durable(write(sum, 'sum')),
        kit.random.chance() ? call('install', 'key') : kit.durable(...payload.fill(homes, 'key', 'value')),
        answer('ok'),
      ),
      get: procedure(['key'], repair, payload.print(homes, 'key')),
    },
  };
}

export function checksum(kit: Kit): Design {
  const keys = kit.random.between(1, 3);
  const { procedures, caches } = kit.random.pick([twoSlots, doubleWrite])(kit, keys, new Payload(kit.random));
  return {
    keys,
    caches,
    procedures: { create: procedure([]), ...procedures },
    reads: range(keys).map((key) => operation('get', key)),
    changes: (key, value) => [operation('put', key, value)],
  };
}
