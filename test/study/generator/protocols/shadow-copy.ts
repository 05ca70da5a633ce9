// An object is written to a spare copy, and one store then makes that copy the current one.
import { answer, at, cached, loop, op, operation, procedure, set } from '../../program/syntax';
import { write, type Design, type Kit, type Write } from '../kit';
import { Payload } from '../payload';
import { range } from '../random';

export function shadowCopy(kit: Kit): Design {
  const keys = kit.random.between(1, 3);
  const payload = new Payload(kit.random);
  // With a cache, all objects share one spare copy, which is the one that no root names. Otherwise each has two.
  const sharesSpare = kit.hasCache;
  const roots = kit.table('roots', keys, { current: 'small' });
  const copies = kit.table('copies', sharesSpare ? keys + 1 : 2 * keys, payload.types);
  const current = at(roots, 'key', 'current');
  const spare = cached('spare');

  const replace = (data: Write[]) =>
    procedure(
      ['key', 'value'],
      set('old', current),
      kit.echoes && payload.print(copies, 'old'),
      set('fresh', sharesSpare ? spare : op('old', '^', 1)),
      kit.publish(data, write(current, 'fresh')),
      sharesSpare && set(spare, 'old'),
      answer('ok'),
    );
  const patch = write(at(copies, 'fresh', 'data0'), op(at(copies, 'old', 'data0'), '+', 'value'));
  const findSpare = [set(spare, (keys * (keys + 1)) / 2), loop('key', keys, set(spare, op(spare, '-', current)))];

  return {
    keys,
    caches: sharesSpare ? { spare: 1 } : {},
    procedures: {
      create: procedure([], loop('key', keys, kit.durable(write(current, op('key', '*', sharesSpare ? 1 : 2))))),
      recover: procedure([], sharesSpare && findSpare),
      put: replace(payload.fill(copies, 'fresh', 'value')),
      patch: replace([...payload.copy(copies, 'fresh', copies, 'old'), patch]),
      get: procedure(['key'], set('copy', current), payload.print(copies, 'copy')),
    },
    reads: range(keys).map((key) => operation('get', key)),
    changes: (key, value) => [operation('put', key, value), operation('patch', key, value)],
  };
}
