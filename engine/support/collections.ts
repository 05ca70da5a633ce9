// Small helpers for maps and lists.

export function getOrCreate<K, V>(map: Map<K, V>, key: K, create: () => V): V {
  let value = map.get(key);
  if (value === undefined) map.set(key, (value = create()));
  return value;
}

/** For values that can be made again. It forgets them all once it holds more than `limit`. */
export class Cache<K, V> {
  private readonly values = new Map<K, V>();

  constructor(private readonly limit: number) {}

  get(key: K, create: () => V): V {
    if (this.values.size > this.limit) this.values.clear();
    return getOrCreate(this.values, key, create);
  }
}

export function groupBy<K, V>(values: Iterable<V>, keyOf: (value: V) => K): Map<K, V[]> {
  const groups = new Map<K, V[]>();
  for (const value of values) getOrCreate(groups, keyOf(value), () => []).push(value);
  return groups;
}

/** By code units, so that no locale changes an order. */
export const compareText = (a: string, b: string): number => Number(a > b) - Number(a < b);

/** Keeps the first value of each key. */
export function uniqueBy<V>(values: Iterable<V>, keyOf: (value: V) => unknown): V[] {
  return [...groupBy(values, keyOf).values()].map((group) => group[0]);
}

/** At most `count` values, evenly spread, the first and the last among them. */
export function spread<V>(values: readonly V[], count: number): V[] {
  if (values.length <= count) return [...values];
  const gap = (values.length - 1) / Math.max(1, count - 1);
  return Array.from({ length: count }, (_, i) => values[Math.round(i * gap)]);
}
