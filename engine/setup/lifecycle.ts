// Chooses among the functions that create, open and recover a store.
import { mark, MARK, type Code } from './code';
import { OpenCall, yieldOf } from './open-calls';
import { stageOf, wordsOfName, type Stage } from './roles';
import { dataParameters, operationFunctions, type Store, type StoreFunction } from './store';

export function isReachedFrom({ program }: Store, callers: StoreFunction[], each: StoreFunction): boolean {
  return callers.some((caller) => caller.name !== each.name && program.reach(caller.declared).has(each.name));
}

/** Those of the store's own file come first, then those that no other calls, then those that leave least to the user. */
export function ranked(store: Store, functions: StoreFunction[]): StoreFunction[] {
  const { home } = store;
  const isCalled = (each: StoreFunction): boolean =>
    each.result !== undefined &&
    functions.some((other) => isReachedFrom(store, [other], each) && !isReachedFrom(store, [each], other));
  const marks = (each: StoreFunction): number =>
    new OpenCall(store, each).before.filter((line) => line.startsWith(MARK)).length;
  const cost = (each: StoreFunction): number =>
    100 * Number(each.file !== home) +
    50 * Number(each.declared.isStatic && !each.declared.isMember) +
    20 * Number(isCalled(each)) +
    5 * marks(each) +
    wordsOfName(each.name).length / 10;
  return functions.toSorted((a, b) => cost(a) - cost(b));
}

/** The function for a new pool and the one for an old one, which may be the same. */
export function pairOf(store: Store, functions: StoreFunction[]): { create: StoreFunction; reopen: StoreFunction } {
  const all = ranked(store, functions);
  // What another of them calls is a part of that one, as `format` is of an `open` that formats new files.
  const outer = all.filter((each) => !each.result || !isReachedFrom(store, all, each) || each === all[0]);
  const at = (stage: Stage, among = outer): StoreFunction | undefined =>
    among.find(({ name, result }) => (result ? stageOf(name) : 'either') === stage);
  const create = at('create') ?? at('either') ?? at('open') ?? all[0];
  // A `create` often ends by calling the `open` that a restart calls alone.
  const among = create === at('create') ? all : outer;
  const [open, recover] = [at('open', among), at('recover', among)];
  const reopen = open && recover && isReachedFrom(store, [open], recover) ? open : (recover ?? open);
  return { create, reopen: reopen ?? at('either', among) ?? create };
}

/** What a restart must or may need besides `reopen`. Skipping a function that recovers would give false reports. */
export function recoveryOf(
  store: Store,
  called: StoreFunction[],
  reopen: StoreFunction | undefined,
): { certain: StoreFunction[]; doubtful: StoreFunction[] } {
  const operations = operationFunctions(store);
  const unused = store.functions.filter((each) => {
    const yields = yieldOf(store, each);
    const belongs = yields === 'initialises' || (each.file === store.home && yields === undefined);
    const isUsed = [...called, ...operations].some(({ name }) => name === each.name);
    return belongs && each.result && !isUsed && !isReachedFrom(store, operations, each);
  });
  const isVague = ({ name }: StoreFunction): boolean =>
    ['open', 'either'].includes(stageOf(name) ?? '') || /rebuild|restore|redo|undo|roll_?back/i.test(name);
  const saysSo = ({ declared }: StoreFunction): boolean =>
    /\brecover/i.test(declared.comment + (store.program.definitionOf(declared)?.comment ?? ''));
  const recovers = unused.filter(
    (each) =>
      (stageOf(each.name) === 'recover' || (isVague(each) && saysSo(each))) &&
      !isReachedFrom(store, reopen ? [reopen] : [], each),
  );
  const doubtful = unused.filter(
    (each) =>
      isVague(each) &&
      dataParameters(store, each).length === 0 &&
      !recovers.includes(each) &&
      !isReachedFrom(store, [...called, ...recovers], each),
  );
  return { certain: recovers.filter((each) => !isReachedFrom(store, recovers, each)), doubtful };
}

const LOCK = /mutex|(?:spin|rw)_?lock|(?:^|[_:])lock(?:_t)?$|condition_variable|pthread_cond/i;
const CONTAINER = /^(?:std::)?(?:vector|deque|list|(?:unordered_)?(?:multi)?(?:map|set))\s*</;

/** A heap in the pool also keeps what a design takes for volatile. Left as the crash left it, that gives false reports. */
export function volatileFields(store: Store, called: StoreFunction[]): Code {
  const { program } = store;
  const isIn = (functions: StoreFunction[], name: string): boolean =>
    functions.some(({ declared }) => program.reach(declared).has(name));
  const recoveries = called.filter(({ name }) => stageOf(name) === 'recover');
  const fields = program.files
    .flatMap(({ records }) => records)
    .flatMap((record) => record.fields.map((field) => ({ ...field, owner: record.name })))
    .filter(({ name, type }) => LOCK.test(type.base) || CONTAINER.test(type.base) || /^_?(?:lock|locked)_?$/.test(name))
    .filter(({ name }) => isIn(operationFunctions(store), name) && !isIn(recoveries, name));
  if (fields.length === 0) return [];
  const names = fields.map(({ owner, name }) => `${owner}::${name}`).join(', ');
  return [mark(`the heap outlives a crash, and so would ${names}: reset here what is meant to be volatile`)];
}
