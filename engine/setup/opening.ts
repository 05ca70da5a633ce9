// The body of witcher_open: how the store is created, and how it is found and recovered after a crash.
import { spell } from './c-types';
import { branches, mark, type Code } from './code';
import { orStartAgain, underMark, UNLESS_BLANK } from './creation';
import { isReachedFrom, pairOf, ranked, recoveryOf, volatileFields } from './lifecycle';
import { OpenCall, pathOf, regionOf, yieldOf, type Made } from './open-calls';
import { libraryOf, mapsFile, persistenceOf, reaches } from './persistence';
import { withHeaders } from './project';
import { isAboutWhole, ownWords, stageOf } from './roles';
import { isHandle, operationFunctions, type Store, type StoreFunction } from './store';

export interface Opening {
  code: Code;
  /** Whether the program's heap must be put in the pool. */
  usesHeap: boolean;
  /** The functions that it calls. */
  callees: StoreFunction[];
}

const CAN_CREATE = /^(?:pmemobj_create|O_CREAT|PMEM_FILE_CREATE|creat|create|fopen|ofstream)$/;
const LOOKS_FIRST = /^(?:access|f?stat|pmemobj_open|ENOENT|EEXIST)$|magic|exist|signature|initiali[sz]ed/i;

const VALIDATES = /magic|signature|initiali[sz]ed/i;

const CLOSE_POOL = ['pmemobj_close($pool);'];
const PERSIST_STORE = '$persist($store, sizeof *$store);';

const OWN_POOL = [
  '$pool = $existed ? pmemobj_open(pool_path, NULL) : pmemobj_create(pool_path, "witcher", $POOL_SIZE, 0666);',
  'if (!$pool) $fail(pmemobj_errormsg());',
];

const ownRegion = (size: string): Code => [
  'int $file = open(pool_path, O_RDWR | O_CREAT, 0666);',
  `if ($file < 0 || ftruncate($file, ${size}) != 0) $fail(pool_path);`,
  `void *$region = mmap(NULL, ${size}, PROT_READ | PROT_WRITE, MAP_SHARED, $file, 0);`,
  'if ($region == MAP_FAILED) $fail("mmap");',
  'close($file);',
];

/** The mark has a cache line of its own, after the store's memory. */
function markedRegion(size: string, code: Code): Code {
  const whole = `${size} + 128`;
  return [...ownRegion(whole), ...underMark(`(char *)$region + ${size} + 64`, [`munmap($region, ${whole});`], code)];
}

function ifExisted(reopen: Code, create: Code, existed = '$existed'): Code {
  if (reopen.length === 0) return branches([`!${existed}`, create]);
  return branches([existed, reopen], [undefined, create]);
}

class Opener {
  readonly callees: StoreFunction[] = [];
  usesHeap = false;
  /** Every function but the operations. */
  private readonly others: StoreFunction[];
  private readonly made: Made[] = [];
  /** What lets go of the pool before it is created again. */
  private close: Code = [];
  /** The driver chooses whether to create, and the store cannot tell it of a creation that was cut short. */
  private needsMark = false;

  constructor(private readonly store: Store) {
    const operations = operationFunctions(store);
    this.others = store.functions.filter((each) => !operations.includes(each));
  }

  private maps = (each: StoreFunction): boolean => mapsFile(this.store.program.reach(each.declared));

  private call(callee: StoreFunction): OpenCall {
    if (!this.callees.includes(callee)) this.callees.push(callee);
    return new OpenCall(this.store, callee, this.made);
  }

  /** Leaves the store in `$store`, or calls the function on the `$store` that there is. */
  private obtain(callee: StoreFunction): Code {
    const call = this.call(callee);
    const yields = yieldOf(this.store, callee);
    if (yields === 'constructs' || yields === 'returns') return call.assignment('$store');
    if (callee.result?.kind === 'pool') return call.assignment('$pool');
    return [...call.statement(), ...(yields === 'fills' ? [`if (!$store) $fail("${callee.name}");`] : [])];
  }

  private constructors(): StoreFunction[] {
    return ranked(
      this.store,
      this.others.filter(
        (each) =>
          yieldOf(this.store, each) === 'constructs' &&
          !each.parameters.some(({ type }) => type.name === this.store.handle?.name),
      ),
    );
  }

  /** An empty object for a function that initialises one. */
  private allocate(): Code {
    const { handle, isCpp } = this.store;
    const [constructor] = this.constructors();
    if (constructor) return this.obtain(constructor);
    if (!handle?.record) return [mark(`allocate the ${handle?.name}, whose size the header does not show`)];
    return [isCpp ? `$store = new ${handle.name}();` : `$store = calloc(1, sizeof *$store);`];
  }

  private recovery(reopen?: StoreFunction): Code {
    const { certain, doubtful } = recoveryOf(this.store, this.callees, reopen);
    const calls = certain.flatMap((each) => {
      const { before, expression } = this.call(each);
      return [...before, `${expression};`];
    });
    return [
      ...(certain.length > 1 ? [mark('keep those of these calls that a restart needs, in their order')] : []),
      ...calls,
      ...doubtful.map(({ name }) => mark(`call ${name} here if a restart needs it`)),
    ];
  }

  private createOrReopen(functions: StoreFunction[], recovers = true): Code {
    const { create, reopen } = pairOf(this.store, functions);
    const needsObject = (each: StoreFunction): boolean => yieldOf(this.store, each) === 'initialises';
    const isShared = needsObject(create) && needsObject(reopen);
    const obtain = (each: StoreFunction): Code => [
      ...(needsObject(each) && !isShared ? this.allocate() : []),
      ...this.obtain(each),
    ];
    const shared = isShared ? this.allocate() : [];
    const [creating, reopening] = [obtain(create), obtain(reopen)];
    const recovery = recovers ? this.recovery(reopen) : [];
    const isTold = creating.some((line) => line.includes('$existed'));
    const mayThrow = this.store.isCpp && this.store.program.mentions(/^throw$/);
    this.needsMark = (create !== reopen || isTold) && !reaches(this.store, reopen, VALIDATES);
    if (create !== reopen) {
      return [...shared, ...ifExisted([...orStartAgain(reopening, this.close, mayThrow), ...recovery], creating)];
    }
    const isObj = reaches(this.store, create, /^pmemobj_create$/);
    const onlyCreates = isObj
      ? !reaches(this.store, create, /^pmemobj_open$/)
      : stageOf(create.name) === 'create' && !isTold && !reaches(this.store, create, LOOKS_FIRST);
    if (onlyCreates)
      return [
        ...shared,
        ...ifExisted([mark(`open the pool that ${create.name} made, and recover the store`), ...recovery], creating),
      ];
    if (this.maps(create) && !reaches(this.store, create, CAN_CREATE)) {
      shared.push(...ifExisted([], [mark(`create the pool file at pool_path, which ${create.name} expects to exist`)]));
    }
    const opening = isTold ? orStartAgain(creating, this.close, mayThrow, '$existed') : creating;
    return [...shared, ...opening, ...ifExisted(recovery, [])];
  }

  /** Functions that make a store and are given no file: the driver must keep what they make. */
  private makers(): StoreFunction[] {
    const makers = this.others.filter((each) => {
      const yields = yieldOf(this.store, each);
      const isNamedSo = ['create', 'either'].includes(stageOf(each.name) ?? '');
      const isWhole =
        isAboutWhole(ownWords(each.name, this.store.words)) ||
        (yields === 'returns' && !each.parameters.some((one) => isHandle(this.store, one)));
      return yields !== undefined && yields !== 'constructs' && isNamedSo && isWhole;
    });
    const creators = makers.filter(({ name }) => stageOf(name) === 'create');
    return ranked(this.store, creators.length > 0 ? creators : makers);
  }

  private inHeap(): Code {
    const { handle } = this.store;
    this.usesHeap = true;
    if (!handle) {
      return [
        mark(
          'the store is in global variables, which a restart loses: keep it in one object on the heap, and that in *witcher_root()',
        ),
      ];
    }
    const [maker] = this.makers();
    if (handle.pointers > 1)
      return [`$store = (${spell(handle)})witcher_root();`, ...ifExisted(this.recovery(), [], '*$store')];
    const create = maker && yieldOf(this.store, maker) !== 'initialises' ? [] : this.allocate();
    if (maker && !this.callees.some(({ declared }) => this.store.program.reach(declared).has(maker.name)))
      create.push(...this.obtain(maker));
    if (!maker && this.callees.length === 0) create.push(...this.unknownMaker());
    // The object that the driver allocates is the driver's to persist.
    if (handle.record && (!maker || yieldOf(this.store, maker) === 'initialises')) create.push(PERSIST_STORE);
    return [
      `$store = (${spell(handle)})*witcher_root();`,
      ...ifExisted(
        [...this.recovery(), ...volatileFields(this.store, this.callees)],
        [...create, '*witcher_root() = $store;'],
        '$store',
      ),
    ];
  }

  /** Zeros are an empty store only if nothing seems meant to make one. */
  private unknownMaker(): Code {
    const { store } = this;
    const makers = this.others.filter(
      (each) =>
        each.file === store.home &&
        ['create', 'either'].includes(stageOf(each.name) ?? '') &&
        !isReachedFrom(store, operationFunctions(store), each),
    );
    return makers.length > 0
      ? [mark(`create the store, perhaps with ${makers.map(({ name }) => name).join(' or ')}`)]
      : [];
  }

  /** Initialises the object that `$store` points to, which is all zeros. */
  private inPlace(maker: StoreFunction | undefined): Code {
    if (maker) return this.obtain(maker);
    const [constructor] = this.constructors();
    if (!constructor) return this.unknownMaker();
    const { before, args } = this.call(constructor);
    return [...before, `::new ($store) ${this.store.handle?.name}(${args.join(', ')});`];
  }

  /** With `$pool` open, finds the store in its root object. */
  private inRoot(): Code {
    const { store } = this;
    const { handle, program } = store;
    const takesPool = ({ parameters }: StoreFunction): boolean => parameters.some(({ type }) => type.kind === 'pool');
    const usesRoot = (each: StoreFunction): boolean => reaches(store, each, /^(?:pmemobj_root|POBJ_ROOT)$/);
    const finders = this.others.filter(
      (each) => takesPool(each) && usesRoot(each) && (handle ? yieldOf(store, each) : stageOf(each.name)),
    );
    this.close = CLOSE_POOL;
    if (finders.length > 0) {
      const code = this.createOrReopen(finders);
      return code.some((line) => line.includes('$existed')) ? [UNLESS_BLANK, ...code] : code;
    }
    if (!handle) return ifExisted(this.recovery(), []);

    const object = (handle.inner ?? handle).name;
    const roots = program.files.flatMap(({ text }) => [
      ...text.matchAll(/POBJ_LAYOUT_ROOT\s*\(\s*\w+\s*,\s*([^)]*?)\s*\)/g),
    ]);
    const isRoot = roots.some(([, type]) => store.types.parse(type, []).name === object);
    if (!isRoot && store.functions.some(usesRoot))
      return [mark(`find the ${object} in the pool's root object, and create it in a new pool`)];
    const [maker] = this.makers();
    const yields = maker && yieldOf(store, maker);
    const root = (type: string): string => `(${type} *)pmemobj_direct(pmemobj_root($pool, sizeof(${type})))`;
    let find = [`$store = ${root(spell({ ...handle, pointers: handle.pointers - 1 }))};`];
    let create: Code;
    // A store that the root only points to exists from one store on. One in the root itself is written bit by bit.
    let isInRoot = handle.kind === 'toid' ? isRoot : handle.pointers === 1;
    if (handle.kind === 'toid' && isRoot) {
      find = [`static ${handle.name} $object;`, `$object = POBJ_ROOT($pool, ${object});`, '$store = &$object;'];
      create = this.inPlace(maker);
    } else if (handle.kind === 'record' && (yields === 'returns' || yields === 'fills')) {
      find = [`${spell(handle)}*$root = ${root(spell(handle))};`, '$store = *$root;'];
      create = [...this.obtain(maker), '*$root = $store;', 'pmemobj_persist($pool, $root, sizeof *$root);'];
      isInRoot = false;
    } else if (yields === 'returns') {
      const { before, expression } = this.call(maker);
      create = [...before, `*$store = ${expression};`, 'pmemobj_persist($pool, $store, sizeof *$store);'];
      isInRoot = true;
    } else if (maker || handle.record || handle.pointers > 1) create = this.inPlace(maker);
    else create = [mark(`create the ${object}, and leave it in *$store`)];
    const code = [...find, ...ifExisted(this.recovery(), create)];
    if (create.length === 0) return code;
    if (!isInRoot || store.functions.some(usesRoot)) return [UNLESS_BLANK, ...code];
    const size = `sizeof(${handle.kind === 'toid' && isRoot ? object : spell({ ...handle, pointers: handle.pointers - 1 })})`;
    return underMark(`(char *)pmemobj_direct(pmemobj_root($pool, ${size} + 128)) + ${size} + 64`, CLOSE_POOL, code);
  }

  /** The store's own functions are given the pool's path. */
  private byPath(mappers: StoreFunction[]): Code | undefined {
    const { store } = this;
    const { handle } = store;
    const needsPool = Object.values(store.roles).some((each) =>
      each?.parameters.some(({ type }) => type.kind === 'pool'),
    );
    const withPath = mappers.filter(pathOf);
    const ofPool = withPath.filter(
      ({ result, parameters }) => result?.kind === 'pool' || parameters.some(({ type }) => type.kind === 'pool'),
    );
    const direct = withPath.filter((each) => (handle ? yieldOf(store, each) : !needsPool || ofPool.includes(each)));
    if (direct.length > 0) {
      const code = this.createOrReopen(direct);
      if (!needsPool || code.some((line) => line.includes('$pool'))) return code;
      return [
        ...code,
        `$pool = ${handle?.kind === 'toid' ? 'pmemobj_pool_by_oid($store->oid)' : 'pmemobj_pool_by_ptr($store)'};`,
      ];
    }
    if (ofPool.length > 0) return [...this.createOrReopen(ofPool, false), ...this.inRoot()];
    const members = mappers.filter((each) => yieldOf(store, each) === 'initialises' && stageOf(each.name));
    if (members.length > 0 && this.constructors().some(pathOf)) return this.createOrReopen(members);
    // The program has a pool object of its own, which the store is then opened on.
    for (const mapper of ranked(this.store, withPath)) {
      const { result } = mapper;
      const users = this.others.filter(
        (each) =>
          yieldOf(store, each) &&
          (stageOf(each.name) || !each.result) &&
          each.parameters.some(({ type }) => type.name === result?.name),
      );
      if (result?.pointers !== 1 || users.length === 0) continue;
      const { create, reopen } = pairOf(
        this.store,
        withPath.filter((each) => each.result?.name === result.name),
      );
      const [creating, reopening] = [create, reopen].map((each) => this.call(each).assignment('$memory'));
      this.made.push({ variable: '$memory', type: result });
      return [
        `${spell(result)}$memory;`,
        ...(create === reopen ? creating : ifExisted(reopening, creating)),
        ...this.createOrReopen(users),
      ];
    }
    return undefined;
  }

  code(): Code {
    const { store } = this;
    const { handle, program, home } = store;
    const mappers = this.others.filter(this.maps);
    const opened = this.byPath(mappers);
    if (opened) return opened;
    const takesPool = store.functions.some(
      (each) => each.file === home && each.parameters.some(({ type }) => type.kind === 'pool'),
    );
    if (takesPool) return [...OWN_POOL, ...this.inRoot()];
    const [mapper] = ranked(this.store, mappers);
    if (mapper) {
      const task = pathOf(mapper)
        ? `open the pool with ${mapper.name}, then find the store in it or create it`
        : `${mapper.name} chooses its own file: make it map pool_path, and call it here`;
      return [mark(task), ...ifExisted(this.recovery(), [])];
    }
    const overRegion = this.others.filter(
      (each) =>
        regionOf(each) && (handle ? yieldOf(store, each) : each.file === home) && (stageOf(each.name) || !each.result),
    );
    if (overRegion.length > 0) {
      this.close = ['munmap($region, $POOL_SIZE);'];
      const code = this.createOrReopen(overRegion);
      return this.needsMark ? markedRegion('$POOL_SIZE', code) : [...ownRegion('$POOL_SIZE'), ...code];
    }

    const { flushes, allocates } = persistenceOf(store);
    const callerMaps = program.project.files.some((file) => withHeaders([file]).includes(home) && mapsFile(file.words));
    if (flushes && allocates && !callerMaps && libraryOf(program) !== 'libpmemobj') return this.inHeap();
    const [maker] = this.makers();
    const isPlain = handle?.record && handle.pointers === 1 && (!maker || yieldOf(store, maker) === 'initialises');
    if (flushes && !allocates && isPlain && libraryOf(program) !== 'libpmemobj') {
      const create = this.inPlace(maker);
      const size = '$POOL_SIZE + sizeof *$store';
      const find = `$store = (${spell(handle)})$region;`;
      if (create.length === 0) return [...ownRegion(size), find, ...ifExisted(this.recovery(), [])];
      return markedRegion(size, [find, ...ifExisted(this.recovery(), [...create, PERSIST_STORE])]);
    }
    const task = flushes
      ? 'map the file at pool_path, shared; create the store in a new file, and recover it in an old one'
      : "no flush was found in this store; if its heap stands for NVM all the same, set 'heap' to 'pool' in witcher.json and keep the store in *witcher_root()";
    return [mark(task), ...ifExisted(this.recovery(), [])];
  }
}

export function openingOf(store: Store): Opening {
  const opener = new Opener(store);
  const unknown = (store.record?.templateParameters ?? []).filter(
    ({ name }) => !store.types.templateArguments.has(name),
  );
  const tasks = unknown.map(({ name }) => mark(`replace the template argument ${name} of ${store.name} in this file`));
  return { code: [...tasks, ...opener.code()], usesHeap: opener.usesHeap, callees: opener.callees };
}

/** For a project in which no store was found. */
export const UNKNOWN_OPENING: Opening = {
  code: [mark('include your headers; create the pool at pool_path if the file is absent, else open and recover it')],
  usesHeap: false,
  callees: [],
};
