// Orders a project's stores, and leaves out those that are only parts of another.
import { uniqueBy } from '../support/collections';
import { persistenceOf, writesPersistently } from './persistence';
import type { Store, StoreFunction } from './store';

const writerOf = ({ roles }: Store): StoreFunction | undefined => roles.insert ?? roles.push;

/** Whether `outer` is built on `inner`, as a table is on its buckets. */
function isPartOf(inner: Store, outer: Store): boolean {
  const [part, whole] = [writerOf(inner), writerOf(outer)];
  if (inner === outer || !part || !whole || !outer.program.files.includes(inner.home)) return false;
  // Static functions that wrap a header's are an adapter or a test, and no store of their own.
  if (inner.home.isHeader && !outer.home.isHeader && (whole.declared.isStatic || outer.home.hasMain)) return false;
  const reach = outer.program.reach(whole.declared);
  if (!reach.has(part.name)) return false;
  if (!inner.record) return part.name !== whole.name || outer.record !== undefined;
  return outer.record?.fields.some(({ type }) => type.base.includes(inner.name)) || reach.has(inner.name);
}

function scoreOf(store: Store): number {
  const { home, program, roles } = store;
  const writer = writerOf(store);
  const { maps, flushes } = persistenceOf(store);
  const isUsed = program.project.files.some(
    (file) => file.hasMain && file.words.has(store.record?.name ?? writer?.name ?? ''),
  );
  return (
    Object.values(roles).filter(Boolean).length +
    (roles.query || roles.pop ? 4 : 0) +
    (flushes ? 10 : 0) +
    (maps ? 4 : 0) +
    (home.isHeader ? 5 : 0) +
    (isUsed ? 2 : 0) -
    (home.isAside ? 8 : 0) -
    home.path.split('/').length / 10
  );
}

/** The likeliest first. */
export function rankStores(candidates: Store[]): Store[] {
  const stores = candidates.filter(writerOf);
  const scores = new Map(stores.map((store) => [store, scoreOf(store)]));
  const score = (store: Store): number => scores.get(store) ?? 0;
  // Two stores whose functions have the same names can each seem to be built on the other.
  const isInner = (store: Store): boolean =>
    stores.some(
      (outer) =>
        !outer.home.isAside && isPartOf(store, outer) && (!isPartOf(outer, store) || score(outer) > score(store)),
    );
  const outer = stores.filter((store) => !isInner(store));
  const ranked = (outer.length > 0 ? outer : stores).sort((a, b) => score(b) - score(a));
  const isHelper = (store: Store): boolean => {
    const writer = writerOf(store);
    const isWhole = (store.roles.query ?? store.roles.pop) !== undefined;
    return !(writer && writesPersistently(store, writer)) && (!isWhole || ranked[0].program.files.includes(store.home));
  };
  return uniqueBy(
    ranked.filter((store, i) => i === 0 || !isHelper(store)),
    ({ name, home }) => `${home.path}:${name}`,
  );
}
