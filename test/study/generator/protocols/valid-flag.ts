// A slot is filled and then marked valid: by a flag in it, a flag elsewhere, or a bit of a bitmap. Slots are reused.
import type { Expression } from '../../program/ir';
import { answer, at, cached, loop, not, op, operation, procedure, set, when } from '../../program/syntax';
import { write, type Design, type Kit } from '../kit';
import { Payload } from '../payload';
import { range } from '../random';

export function validFlag(kit: Kit): Design {
  const keys = kit.random.between(2, 4);
  const payload = new Payload(kit.random);
  const variant = kit.random.pick(['inside', 'inside', 'apart', 'bitmap']);
  const slots = kit.table('slots', keys, {
    key: 'small',
    ...payload.types,
    ...(variant === 'inside' && { valid: 'small' }),
  });
  const flags = variant === 'inside' ? slots : kit.table('flags', variant === 'apart' ? keys : 1, { valid: 'small' });
  const flag = (slot: Expression) => at(flags, variant === 'bitmap' ? 0 : slot, 'valid');
  const isValid = (slot: Expression) => (variant === 'bitmap' ? op(flag(slot), '&', op(1, '<<', slot)) : flag(slot));
  const mark = (value: 0 | 1) =>
    write(flag('slot'), variant === 'bitmap' ? op(flag('slot'), '^', op(1, '<<', 'slot')) : value);

  // `found` and the cache hold a slot's number plus 1, or 0 for none.
  const remember = (key: Expression, value: Expression) => kit.hasCache && set(cached('slot_of', key), value);
  const holdsKey = op(isValid('i'), '&&', op(at(slots, 'i', 'key'), '==', 'key'));
  const find = kit.hasCache
    ? set('found', cached('slot_of', 'key'))
    : loop('i', keys, when(holdsKey, set('found', op('i', '+', 1))));
  const findPresent = [find, when(not('found'), answer('absent')), set('slot', op('found', '-', 1))];
  const rebuild = loop('i', keys, when(isValid('i'), remember(at(slots, 'i', 'key'), op('i', '+', 1))));

  return {
    keys,
    caches: kit.hasCache ? { slot_of: keys } : {},
    procedures: {
      create: procedure([]),
      recover: procedure([], kit.hasCache && rebuild),
      insert: procedure(
        ['key', 'value'],
        find,
        when('found', answer('present')),
        loop('i', keys, when(not(isValid('i')), set('found', op('i', '+', 1)))),
        when(not('found'), answer('full')),
        set('slot', op('found', '-', 1)),
        kit.publish([write(at(slots, 'slot', 'key'), 'key'), ...payload.fill(slots, 'slot', 'value')], mark(1)),
        remember('key', 'found'),
        answer('ok'),
      ),
      remove: procedure(
        ['key'],
        findPresent,
        kit.echoes && payload.print(slots, 'slot'),
        // Some wipe the data, which is safe only once the slot is invalid.
        kit.random.chance() ? kit.durable(mark(0)) : kit.publish([mark(0)], write(at(slots, 'slot', 'data0'), 0)),
        remember('key', 0),
        answer('ok'),
      ),
      get: procedure(['key'], findPresent, payload.print(slots, 'slot')),
    },
    reads: range(keys).map((key) => operation('get', key)),
    changes: (key, value) => [operation('insert', key, value), operation('remove', key)],
  };
}
