// A node is filled and then linked into a list. Node 0 is the head, and a link of 0 is the end.
import type { Expression } from '../../program/ir';
import { abort, answer, at, cached, call, not, op, operation, print, procedure } from '../../program/syntax';
import { set, when, whilst, type Code } from '../../program/syntax';
import { write, type Design, type Kit } from '../kit';
import { Payload } from '../payload';
import { range } from '../random';
import { MAX_CHANGES } from '../workload';

/** No workload runs out, even if a crash leaks a node. */
const NODES = MAX_CHANGES + 2;

export function linkedInsert(kit: Kit): Design {
  const keys = kit.random.between(3, 4);
  const payload = new Payload(kit.random);
  const isSorted = kit.random.chance(0.7);
  // Backward links are written after the forward ones, from which a repair rebuilds them.
  const isDouble = kit.random.chance(0.35);
  const detectsCycles = kit.random.chance(0.7);
  const nodes = kit.table('nodes', NODES, {
    key: 'small',
    next: 'small',
    ...payload.types,
    ...(isDouble && { back: 'small' }),
  });
  // Nodes are taken in order, by a count in the pool, or reused, by marks that recovery rebuilds.
  const used = kit.hasCache ? undefined : at(kit.table('heap', 1, { used: 'small' }), 0, 'used');
  const next = (node: Expression) => at(nodes, node, 'next');
  const back = (node: Expression) => at(nodes, node, 'back');
  const keyOf = (node: Expression) => at(nodes, node, 'key');

  const walk = (link: typeof next, goesOn: Expression | undefined, ...body: Code[]) => [
    set('node', link(0)),
    whilst(
      goesOn ? op('node', '&&', goesOn) : 'node',
      detectsCycles && [set('steps', op('steps', '+', 1)), when(op('steps', '>', NODES), abort())],
      body,
      set('last', 'node'),
      set('node', link('node')),
    ),
  ];
  const repair = isDouble && kit.repairsLate && call('repair');
  const find = [repair, walk(next, op(keyOf('node'), isSorted ? '<' : '!=', 'key'))];
  const isFound = op('node', '&&', op(keyOf('node'), '==', 'key'));
  const mendBack = () => when(op(back('node'), '!=', 'last'), kit.durable(write(back('node'), 'last')));
  const take = (node: Expression, value: 0 | 1) => !used && set(cached('taken', node), value);
  const allocate = used
    ? [set('fresh', op(used, '+', 1)), kit.flushed(write(used, 'fresh'))]
    : [set('fresh', 1), whilst(cached('taken', 'fresh'), set('fresh', op('fresh', '+', 1))), take('fresh', 1)];
  const content = [
    write(keyOf('fresh'), 'key'),
    ...payload.fill(nodes, 'fresh', 'value'),
    write(next('fresh'), 'node'),
    ...(isDouble ? [write(back('fresh'), 'last')] : []),
  ];
  const keysInOrder = set('order', op(op('order', '*', 7), '+', op(keyOf('node'), '+', 1)));

  return {
    keys,
    caches: used ? {} : { taken: NODES },
    procedures: {
      create: procedure([]),
      ...(isDouble && { repair: procedure([], walk(next, undefined, mendBack()), mendBack()) }),
      recover: procedure(
        [],
        isDouble && !kit.repairsLate && call('repair'),
        !used && walk(next, undefined, take('node', 1)),
      ),
      insert: procedure(
        ['key', 'value'],
        find,
        when(isFound, answer('present')),
        !isSorted && [set('last', 0), set('node', next(0))],
        allocate,
        kit.publish(content, write(next('last'), 'fresh')),
        isDouble && kit.durable(write(back('node'), 'fresh')),
        answer('ok'),
      ),
      remove: procedure(
        ['key'],
        find,
        when(not(isFound), answer('absent')),
        kit.echoes && payload.print(nodes, 'node'),
        set('after', next('node')),
        kit.durable(write(next('last'), 'after')),
        isDouble && kit.durable(write(back('after'), 'last')),
        kit.random.chance() && kit.durable(write(next('node'), 0)),
        take('node', 0),
        answer('ok'),
      ),
      get: procedure(['key'], find, when(not(isFound), answer('absent')), payload.print(nodes, 'node')),
      order: procedure([], repair, walk(isDouble ? back : next, undefined, keysInOrder), print('order')),
    },
    reads: [...range(keys).map((key) => operation('get', key)), operation('order')],
    changes: (key, value) => [operation('insert', key, value), operation('remove', key)],
  };
}
