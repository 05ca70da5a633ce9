// Joins the pointer tables of all modules into one graph of where each address can come from.
import type { FunctionPointers, Reference } from '../instrument/pointer-table';
import { getOrCreate } from '../support/collections';
import type { Module, TracedSite } from '../trace/program';

const HEAP = /^(?:[cmv]alloc|realloc(?:array)?|aligned_alloc|memalign|strn?dup|_Zn[wa]m.*)$/;
/** Every call of one of these returns the same kind of memory, which is not so for `mmap` or `strchr`. */
const HAS_ONE_SOURCE = /alloc|^pmem|^witcher_root$/;

/** Untraced functions, with the position of the argument that they write through. */
const WRITERS: [RegExp, number][] = [
  [/^pmemobj_(?:mem(?:cpy|move|set)(?:_persist)?)$|^p?read$/, 1],
  [/^(?:pmem_)?mem(?:cpy|move|set)(?:_persist|_nodrain)?$|^(?:st[rp]n?cpy|strn?cat|v?sn?printf|fread)$/, 0],
];
/** And those that flush or log one. */
const PERSISTERS: [RegExp, number][] = [
  [/^pmemobj_x?(?:persist|flush)$/, 1],
  [/^pmem_(?:deep_)?(?:flush|persist|msync)$|^msync$|^pmemobj_tx_x?add_range_direct$/, 0],
];

/** A base address in one function; or all that one field holds, or that one function returns. */
export class Pointer {
  /** `by` is the call or the store that hands it over. */
  readonly sources: { from: Pointer; by?: TracedSite }[] = [];
  /** For a pointer that is loaded: from where. */
  heldIn: Pointer | undefined;
  cell: string | undefined;
  parameter: number | undefined;
  /** The load or the call that gives it. */
  site: TracedSite | undefined;

  /** A mixture gathers pointers that need have nothing to do with each other. */
  constructor(
    public kind: 'variable' | 'own' | 'merge' | 'shared' | 'heap',
    readonly isMixture = kind === 'shared' || kind === 'heap',
  ) {}
}

export interface Use {
  site: TracedSite;
  pointer: Pointer;
  types: string[];
}

export class LinkedFunction {
  readonly pointers: Pointer[];
  readonly parameters: Pointer[];
  /** Its loads, stores and flushes. */
  readonly accesses: Use[];
  readonly calls = new Map<TracedSite, (Use | undefined)[]>();

  constructor(
    readonly table: FunctionPointers,
    readonly module: Module,
  ) {
    const { sites } = module;
    this.pointers = table.origins.map((origin) =>
      origin.kind === 'merge'
        ? new Pointer('merge', origin.isSum ?? false)
        : new Pointer(origin.kind === 'variable' ? 'variable' : 'own'),
    );
    this.parameters = this.pointers.filter((_, id) => table.origins[id].kind === 'parameter');
    this.accesses = table.accesses.flatMap(({ site, at }) => this.use(site, at) ?? []);
    for (const { site, args } of table.calls)
      this.calls.set(
        sites[site],
        args.map((arg) => this.use(site, arg)),
      );
  }

  private use(site: number, { pointer, types = [] }: Reference): Use | undefined {
    return pointer === undefined
      ? undefined
      : { site: this.module.sites[site], pointer: this.pointers[pointer], types };
  }
}

/** What a function does with its parameters, by position. */
interface Summary {
  returns: number[];
  /** All else that it returns. */
  result: Pointer;
  /** Those that it writes through outside the user's sources, as `std::atomic` does. Such a store is the caller's. */
  writes: number[];
  persists: number[];
}

export class PointerGraph {
  readonly functions: LinkedFunction[] = [];
  private readonly byName = new Map<string, LinkedFunction>();
  private readonly shared = new Map<string, Pointer>();
  private readonly summaries = new Map<LinkedFunction, Summary>();
  private readonly roots = new Map<Pointer, Pointer[]>();
  private readonly moduleNames: Map<Module, string>;

  constructor(modules: Module[], ran: (site: TracedSite) => boolean) {
    this.moduleNames = new Map(modules.map((module, index) => [module, `${index}.`]));
    for (const module of modules) {
      for (const table of module.pointers.functions) {
        const entry = module.sites[table.entry];
        const name = (table.isPrivate ? this.moduleNames.get(module) : '') + (entry.callee ?? '');
        // Each module has a copy of an inline function, and the linker keeps one.
        if (!this.byName.has(name) || ran(entry)) this.byName.set(name, new LinkedFunction(table, module));
      }
    }
    for (const each of this.byName.values()) this.functions.push(each);
    for (const [alias, name] of modules.flatMap(({ pointers }) => pointers.aliases)) {
      const aliased = this.byName.get(name);
      if (aliased && !this.byName.has(alias)) this.byName.set(alias, aliased);
    }
    for (const each of this.functions) this.summaryOf(each);
    for (const each of this.functions) this.linkCallsAndCells(each);
  }

  *pointers(): Generator<Pointer> {
    yield* this.shared.values();
    for (const each of this.functions) yield* [this.summaryOf(each).result, ...each.pointers];
  }

  /** Its stores, and its calls that store where the user has no source. */
  storesOf(caller: LinkedFunction): Use[] {
    return [
      ...caller.accesses.filter(({ site }) => site.kind === 'store'),
      ...this.handedTo(caller, 'writes', WRITERS),
    ];
  }

  persistedBy(caller: LinkedFunction): Use[] {
    return [
      ...caller.accesses.filter(({ site }) => site.kind === 'flush'),
      ...this.handedTo(caller, 'persists', PERSISTERS),
    ];
  }

  /** The parameters, loads and results within its function that a pointer is a copy of. */
  rootsOf(pointer: Pointer): Pointer[] {
    return getOrCreate(this.roots, pointer, () => {
      const reached = new Set([pointer]);
      for (const each of reached) if (each.kind === 'merge') each.sources.forEach(({ from }) => reached.add(from));
      return [...reached].filter(({ kind }) => kind !== 'merge');
    });
  }

  private handedTo(caller: LinkedFunction, role: 'writes' | 'persists', known: [RegExp, number][]): Use[] {
    return [...caller.calls].flatMap(([site, args]) => {
      const callee = this.calleeOf(caller, site);
      const positions = callee
        ? this.summaryOf(callee)[role]
        : known.flatMap(([names, position]) => (names.test(site.callee ?? '') ? [position] : []));
      return positions.flatMap((position) => args.at(position) ?? []);
    });
  }

  private calleeOf({ module }: LinkedFunction, { callee }: TracedSite): LinkedFunction | undefined {
    return callee
      ? (this.byName.get(`${this.moduleNames.get(module)}${callee}`) ?? this.byName.get(callee))
      : undefined;
  }

  /** Links the function's own pointers on the way. Within a recursion the summary is still empty. */
  private summaryOf(linked: LinkedFunction): Summary {
    const known = this.summaries.get(linked);
    if (known) return known;
    const summary: Summary = { returns: [], result: new Pointer('shared'), writes: [], persists: [] };
    this.summaries.set(linked, summary);
    this.linkOrigins(linked);

    const rootsOf = (pointers: Pointer[]): Pointer[] => [...new Set(pointers.flatMap((each) => this.rootsOf(each)))];
    const parametersOf = (uses: Use[]): number[] =>
      rootsOf(uses.map(({ pointer }) => pointer)).flatMap(({ parameter }) => parameter ?? []);
    for (const root of rootsOf(linked.table.returns.map((id) => linked.pointers[id]))) {
      if (root.parameter === undefined) summary.result.sources.push({ from: root });
      else summary.returns.push(root.parameter);
    }
    summary.writes = parametersOf(this.storesOf(linked).filter(({ site }) => site.frames.length === 0));
    summary.persists = parametersOf(this.persistedBy(linked));
    return summary;
  }

  private linkOrigins(linked: LinkedFunction): void {
    const { pointers, table, module } = linked;
    table.origins.forEach((origin, id) => {
      const pointer = pointers[id];
      if (origin.kind === 'parameter') pointer.parameter = origin.index;
      else if (origin.kind === 'merge') pointer.sources.push(...origin.from.map((from) => ({ from: pointers[from] })));
      else if (origin.kind !== 'variable') pointer.site = module.sites[origin.site];
      if (origin.kind === 'result') this.linkResult(linked, pointer, module.sites[origin.site]);
    });
  }

  /** A function that returns an offset from its argument, as `bucket_of(table, key)` does, is followed for each call. */
  private linkResult(caller: LinkedFunction, pointer: Pointer, site: TracedSite): void {
    const name = site.callee ?? '';
    const callee = this.calleeOf(caller, site);
    if (callee) {
      const { returns, result } = this.summaryOf(callee);
      const args = returns.flatMap((position) => caller.calls.get(site)?.at(position)?.pointer ?? []);
      const isCopy = args.length > 0 && result.sources.length === 0;
      pointer.sources.push(...[...args, ...(isCopy ? [] : [result])].map((from) => ({ from })));
      if (isCopy) pointer.kind = 'merge';
    } else if (HEAP.test(name))
      pointer.sources.push({ from: getOrCreate(this.shared, 'heap', () => new Pointer('heap')) });
    else if (HAS_ONE_SOURCE.test(name)) pointer.sources.push({ from: this.sharedNamed(`${name}()`) });
  }

  private linkCallsAndCells(linked: LinkedFunction): void {
    const { pointers, table, module } = linked;
    const cellOf = ({ cell, pointer }: Reference): string | undefined => {
      if (cell !== undefined) return cell.startsWith('.') ? `${this.moduleNames.get(module)}${cell}` : cell;
      // An element of an array of pointers is known by the field that holds the array.
      const roots = pointer === undefined ? [] : this.rootsOf(pointers[pointer]);
      return roots.length === 1 && roots[0].cell ? `*${roots[0].cell}` : undefined;
    };
    table.origins.forEach((origin, id) => {
      if (origin.kind !== 'loaded') return;
      const pointer = pointers[id];
      pointer.cell = cellOf(origin.at);
      if (pointer.cell) pointer.sources.push({ from: this.sharedNamed(pointer.cell) });
      if (!origin.isInteger && origin.at.pointer !== undefined) pointer.heldIn = pointers[origin.at.pointer];
    });
    for (const { site, at, value } of table.accesses) {
      const cell = value === undefined ? undefined : cellOf(at);
      if (cell) this.sharedNamed(cell).sources.push({ from: pointers[value ?? 0], by: module.sites[site] });
    }
    for (const [site, args] of linked.calls) {
      for (const pointer of this.calleeOf(linked, site)?.parameters ?? []) {
        const arg = args.at(pointer.parameter ?? 0);
        if (arg) pointer.sources.push({ from: arg.pointer, by: site });
      }
    }
  }

  private sharedNamed(name: string): Pointer {
    return getOrCreate(this.shared, name, () => new Pointer('shared'));
  }
}
