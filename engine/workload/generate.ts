// Seeded random operations on a key-value store.
import { uniformFloat64 } from 'pure-rand/distribution/uniformFloat64';
import { uniformInt } from 'pure-rand/distribution/uniformInt';
import { mersenne } from 'pure-rand/generator/mersenne';
import type { Mix } from '../config/workload-schema';
import type { Operation } from './wops';

type Name = keyof Mix;

const NAMES: Name[] = ['insert', 'update', 'delete', 'query', 'scan'];
const MAX_NUMBER = 2 ** 31 - 1;
const MAX_SCAN_LENGTH = 10;

/** How often an operation takes a key that is in the store, and one that was deleted. Otherwise the key is new. */
const REUSE = { insert: { present: 0.05, deleted: 0.15 }, other: { present: 0.8, deleted: 0.1 } };

/** `count` operations in the given mix, then a query of each key that they touched, so that damage shows. */
export function generateOperations(count: number, seed: number, mix: Mix): Operation[] {
  const random = mersenne(seed);
  const total = NAMES.reduce((sum, name) => sum + (mix[name] ?? 0), 0);
  const touched = new Set<number>();
  const present: number[] = [];
  const deleted: number[] = [];

  const chooseName = (): Name => {
    let left = uniformFloat64(random) * total;
    return NAMES.find((name) => (left -= mix[name] ?? 0) < 0) ?? 'query';
  };

  const chooseKey = (name: Name): number => {
    const reuse = name === 'insert' ? REUSE.insert : REUSE.other;
    const roll = uniformFloat64(random);
    const from = roll < reuse.present ? present : roll < reuse.present + reuse.deleted ? deleted : [];
    const index = from.length > 0 ? uniformInt(random, 0, from.length - 1) : -1;
    const key = index < 0 ? uniformInt(random, 1, MAX_NUMBER) : from[index];
    const to = name === 'insert' ? present : name === 'delete' && from === present && index >= 0 ? deleted : from;
    if (to !== from) {
      if (index >= 0) from.splice(index, 1);
      to.push(key);
    }
    touched.add(key);
    return key;
  };

  const operations = Array.from({ length: count }, (): Operation => {
    const name = chooseName();
    const words = [name, String(chooseKey(name))];
    if (name === 'insert' || name === 'update') words.push(String(uniformInt(random, 1, MAX_NUMBER)));
    if (name === 'scan') words.push(String(uniformInt(random, 1, MAX_SCAN_LENGTH)));
    return words;
  });
  return operations.concat([...touched].map((key) => ['query', String(key)]));
}
