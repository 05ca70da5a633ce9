// Infers which pointers lead to NVM, from the accesses that ran.
import { getOrCreate } from '../support/collections';
import { Memory, type SiteRuns } from '../trace/site-runs';
import type { LinkedFunction, Pointer, PointerGraph, Use } from './pointer-graph';
import type { UnreachedStore } from './types';

const { NVM, VOLATILE } = Memory;
const BOTH = NVM | VOLATILE;
/** It came through a field or a function that serves both kinds of memory. */
const EITHER = 4;
const FLUSHED = 8;
const NVM_TYPE = 16;

/** Sets of the bits above. */
class Marks<Key> extends Map<Key, number> {
  of(key: Key): number {
    return this.get(key) ?? 0;
  }

  /** Says whether that added any. */
  add(key: Key, bits: number): boolean {
    const before = this.of(key);
    this.set(key, before | bits);
    return (before | bits) !== before;
  }
}

export class PointerMemory {
  /** What the trace shows of a pointer, or of one that was copied from it. */
  private readonly seen = new Marks<Pointer>();
  private readonly seenTypes = new Marks<string>();
  private readonly receivers = new Map<Pointer, Pointer[]>();
  private readonly flushed = new Set<Pointer>();
  private readonly inferred: Marks<Pointer>;

  constructor(
    private readonly graph: PointerGraph,
    private readonly runs: SiteRuns,
  ) {
    this.observe();
    this.traceBack();
    for (const pointer of graph.pointers()) {
      if (pointer.kind === 'variable' || (pointer.kind === 'heap' && !this.seen.of(pointer)))
        this.seen.set(pointer, VOLATILE);
      // What a source that ran has given is known already.
      for (const source of pointer.sources) {
        if (this.seen.of(pointer) && this.ran(source)) continue;
        getOrCreate(this.receivers, source.from, () => []).push(pointer);
      }
    }
    const plain = this.spread(new Marks(this.seen));
    const mixed = new Set(
      [...plain].flatMap(([pointer, bits]) => (pointer.isMixture && bits === BOTH ? [pointer] : [])),
    );
    this.inferred = this.spread(new Marks(this.seen), mixed);
    this.guessTheRest(mixed);
  }

  /** Why a store through this address is taken to write NVM, if it is. */
  evidenceFor({ pointer, types }: Use): UnreachedStore['evidence'] | undefined {
    const bits = this.inferred.of(pointer);
    if (!(bits & NVM)) return bits & FLUSHED ? 'flush' : bits & NVM_TYPE ? 'type' : undefined;
    const isDoubtful = this.seenTypes.of(types[0]) === VOLATILE && !(this.seen.of(pointer) & NVM);
    return isDoubtful && !this.flushed.has(pointer) ? undefined : 'pointer';
  }

  private ran({ from, by }: Pointer['sources'][number]): boolean {
    return [by, from.site].every((site) => !site || this.runs.ran(site));
  }

  private observe(): void {
    for (const each of this.graph.functions) {
      const stores = this.graph.storesOf(each);
      // Of a call that can write through several arguments, the trace does not tell which it used.
      const calls = stores.filter(
        ({ site }, i) => site.kind === 'call' && ![stores[i - 1]?.site, stores[i + 1]?.site].includes(site),
      );
      for (const { site, pointer, types } of [...each.accesses, ...calls]) {
        const memory = this.runs.memoryOf(site);
        if (memory) this.seen.add(pointer, memory);
        for (const type of types) this.seenTypes.add(type, memory);
      }
    }
  }

  /** A pointer that led to one kind of memory tells of the sources that ran. The nearest evidence is passed on. */
  private traceBack(): void {
    const observed = new Set(this.seen.keys());
    for (let level = [...observed]; level.length > 0;) {
      const found = new Marks<Pointer>();
      for (const pointer of level) {
        const sources = pointer.sources.filter((source) => this.ran(source));
        const bits = this.seen.of(pointer);
        if (bits === BOTH && sources.length > 1) continue;
        for (const { from } of sources) if (!observed.has(from) && from.kind !== 'variable') found.add(from, bits);
      }
      level = [...found.keys()].filter((pointer) => !this.seen.has(pointer));
      for (const [pointer, bits] of found) this.seen.add(pointer, bits);
    }
  }

  /** Carries the marks from each pointer to its copies. Once `mixed` is known, a mixture passes on only what is sure. */
  private spread(marks: Marks<Pointer>, mixed?: Set<Pointer>): Marks<Pointer> {
    const changed = new Set(marks.keys());
    for (const pointer of changed) {
      changed.delete(pointer);
      const bits = marks.of(pointer);
      const isUnsure = mixed && (mixed.has(pointer) || (pointer.isMixture && bits & VOLATILE && bits !== VOLATILE));
      for (const receiver of this.receivers.get(pointer) ?? []) {
        if (marks.add(receiver, isUnsure ? EITHER : bits)) changed.add(receiver);
      }
    }
    return marks;
  }

  private guessTheRest(mixed: Set<Pointer>): void {
    const { graph, inferred } = this;
    const usesOf = (each: LinkedFunction): Use[] => [
      ...each.accesses,
      ...[...each.calls.values()].flat().flatMap((use) => use ?? []),
    ];
    const uses = graph.functions.flatMap(usesOf);
    const types = new Marks(this.seenTypes);
    for (const { pointer, types: names } of uses) {
      const bits = inferred.of(pointer);
      if (bits === NVM || bits === VOLATILE) for (const name of names) types.add(name, bits);
    }

    const isOpen = (pointer: Pointer): boolean =>
      inferred.of(pointer) === 0 || (inferred.of(pointer) & (EITHER | NVM)) === EITHER;
    const guesses = new Marks<Pointer>();
    for (const each of graph.functions) this.findFlushed(each, usesOf(each));
    for (const pointer of this.flushed) if (isOpen(pointer)) guesses.add(pointer, FLUSHED);
    for (const {
      pointer,
      types: [outermost],
    } of uses) {
      const bits = types.of(outermost);
      if (isOpen(pointer) && (bits === NVM || bits === VOLATILE))
        guesses.add(pointer, bits === NVM ? NVM_TYPE : VOLATILE);
    }
    for (const [pointer, bits] of guesses) inferred.add(pointer, bits);
    this.spread(inferred, mixed);

    // A pointer that is kept in NVM, and of which nothing else is known, leads to NVM.
    const held = [...graph.pointers()].filter(({ heldIn }) => heldIn);
    for (let found = true; found;) {
      found = false;
      for (const pointer of held) {
        const bits = pointer.heldIn ? inferred.of(pointer.heldIn) : 0;
        if (inferred.of(pointer) === 0 && !(bits & (VOLATILE | EITHER))) found = inferred.add(pointer, bits) || found;
      }
      if (found) this.spread(inferred, mixed);
    }
  }

  /** Unoptimised code loads a pointer from its field again for the flush. */
  private findFlushed(each: LinkedFunction, uses: Use[]): void {
    const namesOf = ({ pointer }: Use): unknown[] => this.graph.rootsOf(pointer).map((root) => root.cell ?? root);
    const flushed = new Set(this.graph.persistedBy(each).flatMap(namesOf));
    for (const use of flushed.size > 0 ? uses : []) {
      const names = namesOf(use);
      if (names.length > 0 && names.every((name) => flushed.has(name))) this.flushed.add(use.pointer);
    }
  }
}
