// Puts hooks in one function and lists its sites.
import { getOrCreate } from '../support/collections';
import type { Callees } from './callees';
import { immediatePostDominators } from './control-flow';
import { accessedPointer, DataFlow } from './data-flow';
import type { Effect, Rewritten } from './effect';
import { effectsOf } from './effects-of';
import { HookWriter } from './hooks';
import type { DebugInfo } from './ir/debug-info';
import { successorLabels, type Block, type Instruction, type IrFunction } from './ir/module';
import { splitOutside, withoutStrings } from './ir/syntax';
import { PointerOrigins, type PointerContext } from './pointer-origins';
import type { FunctionPointers } from './pointer-table';
import type { BlockStart, Move, Site } from './site-table';

export interface ModuleContext extends Callees, PointerContext {
  debug: DebugInfo;
  sites: Site[];
  pointers: FunctionPointers[];
  opaquePointers: boolean;
}

const terminatorOf = (block: Block): Instruction => block.instructions[block.instructions.length - 1];

export class FunctionRewriter {
  private readonly out: HookWriter;
  private readonly flow: DataFlow;
  private readonly origins: PointerOrigins;
  private readonly rewritten = new Map<Instruction, Rewritten>();
  private readonly blockIndexes: Map<string, number>;
  private readonly joins: number[];
  /** The blocks in which an invoke or an `asm goto` continues. */
  private readonly resumed: Set<string>;
  /** What the next site must carry. */
  private starts: BlockStart | undefined;
  private moves: Move[] = [];

  constructor(
    private readonly body: IrFunction,
    private readonly context: ModuleContext,
  ) {
    this.out = new HookWriter(context.opaquePointers);
    this.flow = new DataFlow(body, (instruction) =>
      this.rewrite(instruction).effects.some(({ kind }) => kind === 'load' || kind === 'call'),
    );
    this.origins = new PointerOrigins(body, context);
    this.blockIndexes = new Map(body.blocks.map((block, index) => [block.label, index]));
    const terminators = body.blocks.map(terminatorOf);
    const calls = terminators.filter(({ opcode }) => opcode === 'invoke' || opcode === 'callbr');
    this.resumed = new Set(calls.flatMap(successorLabels));
    // Unwinding is left out: with it, everything after a call would depend on the branches before the call.
    const successors = terminators.map((terminator) =>
      successorLabels(terminator)
        .slice(0, terminator.opcode === 'invoke' ? 1 : undefined)
        .map((label) => this.indexOf(label)),
    );
    this.joins = immediatePostDominators(successors);
  }

  run(): string {
    const { body, context, out } = this;
    const entry: Site = { kind: 'enter', position: context.debug.positionOf(body.debug) };
    entry.callee = body.name.slice(1).replaceAll('"', '');
    const entrySite = context.sites.push(entry) - 1;
    out.append(`${body.heading}\n`);
    body.blocks.forEach((block, index) => {
      out.append(block.heading);
      if (index === 0) out.enter(entrySite);
      this.writeBlock(block, index);
    });
    entry.slots = this.flow.slotCount;
    context.pointers.push(this.origins.finish(entrySite));
    return `${out.toString()}}`;
  }

  /** Only the entry block can be referred to without having a label of its own. */
  private indexOf(label: string): number {
    return this.blockIndexes.get(label) ?? 0;
  }

  private rewrite(instruction: Instruction): Rewritten {
    return getOrCreate(this.rewritten, instruction, () => effectsOf(instruction, this.context));
  }

  private writeBlock(block: Block, index: number): void {
    const phis = block.instructions.filter(({ opcode }) => opcode === 'phi').map((phi) => this.readPhi(phi));
    this.starts = { block: index, phis: phis.length > 0 ? phis : undefined };
    let mustResume = this.resumed.has(block.label);
    let inTailCall = false;
    for (const instruction of block.instructions) {
      this.out.debug = instruction.debug === undefined ? '' : `, !dbg !${instruction.debug}`;
      if (mustResume && instruction.opcode !== 'phi' && instruction.opcode !== 'landingpad') {
        this.out.resume(false);
        mustResume = false;
      }
      const isPlainTerminator = instruction === terminatorOf(block) && instruction.opcode !== 'invoke';
      if (isPlainTerminator && !inTailCall) this.writeTerminatorHook(instruction, index);
      // Nothing may stand between a musttail call and its return.
      inTailCall ||= withoutStrings(instruction.text).includes(' musttail call ');
      this.writeInstruction(instruction, instruction.opcode === 'call' && !inTailCall);
    }
    this.moves = [];
  }

  private readPhi(phi: Instruction): NonNullable<BlockStart['phis']>[number] {
    const from: Record<number, number[]> = {};
    for (const part of splitOutside(phi.operands, ',').filter((text) => text.endsWith(']'))) {
      const pair = splitOutside(part, ' ').at(-1) ?? '';
      const [value, label] = splitOutside(pair.slice(1, -1), ',');
      from[this.indexOf(label)] = this.flow.sourcesOf(value);
    }
    return { to: this.flow.slotOf(phi), from };
  }

  private writeTerminatorHook(terminator: Instruction, block: number): void {
    const value = this.flow.sourcesOf(terminator.operands);
    const ways = successorLabels(terminator).length;
    if (terminator.opcode === 'ret') this.out.site(this.addSite(terminator, { kind: 'return', value }));
    else if (ways > 1) this.out.site(this.addSite(terminator, { kind: 'branch', value, join: this.joins[block] }));
    else if (ways === 1) this.out.site(this.addSite(terminator, { kind: 'jump' }));
  }

  private writeInstruction(instruction: Instruction, canResume: boolean): void {
    const pointer = accessedPointer(instruction);
    const isLocal = pointer !== undefined && this.flow.locals.has(pointer);
    if (isLocal) this.moves.push(this.moveOf(instruction, pointer));
    const { effects, replacement = instruction.text }: Rewritten = isLocal
      ? { effects: [] }
      : this.rewrite(instruction);

    // The hook after a store's own reads the stored value, so it must come after the instruction, unless that
    // ends its block.
    const store = instruction.opcode === 'callbr' ? -1 : effects.findIndex(({ kind }) => kind === 'store');
    const before = store + 1 || effects.length;
    for (const effect of effects.slice(0, before)) this.writeHook(instruction, effect);
    this.out.append(instruction.prefix + (replacement ? `${replacement}\n` : ''));
    for (const effect of effects.slice(before)) this.writeHook(instruction, effect);
    const last = effects.at(-1);
    if (last?.kind === 'call' && canResume) this.out.resume(last.target === 'internal');
  }

  private moveOf(instruction: Instruction, local: string): Move {
    const { flow } = this;
    return instruction.opcode === 'load'
      ? { to: flow.slotOf(instruction), from: [flow.slotOf(local)], isWrite: false }
      : { to: flow.slotOf(local), from: flow.sourcesOf(instruction.operands), isWrite: true };
  }

  private writeHook(instruction: Instruction, effect: Effect): void {
    const { flow, out } = this;
    const add = (site: Omit<Site, 'position' | 'kind'>): number => {
      const index = this.addSite(instruction, { ...site, kind: effect.kind });
      this.origins.note(instruction, effect, index);
      return index;
    };
    const result = flow.slotOf(instruction);
    switch (effect.kind) {
      case 'load':
        out.access(
          'load',
          add({ address: flow.sourcesOf(effect.address.base.value), result }),
          effect.address,
          effect.size,
        );
        break;
      case 'store': {
        const address = flow.sourcesOf(effect.address.base.value);
        const copies = this.rewrite(instruction).effects.some(({ kind }) => kind === 'load');
        const value = [...flow.sourcesOf(effect.value), ...(copies ? [result] : [])];
        out.access('store', add({ address, value, instruction: effect.instruction }), effect.address, effect.size);
        break;
      }
      case 'flush':
        out.flush(add({ instruction: effect.instruction }), effect.address);
        break;
      case 'fence': {
        const isGuessed = this.rewrite(instruction).effects.some((other) => other.kind === 'call' && other.assembly);
        const isIncidental = instruction.opcode === 'fence' || isGuessed || undefined;
        out.site(add({ instruction: effect.instruction, isIncidental }));
        break;
      }
      case 'call': {
        const args = effect.args.map((arg) => flow.sourcesOf(arg.value));
        const value = typeof effect.target === 'object' ? flow.sourcesOf(effect.target.function) : [];
        out.call(add({ args, value, result, callee: effect.name, assembly: effect.assembly }), effect);
      }
    }
  }

  private addSite(instruction: Instruction, site: Omit<Site, 'position'>): number {
    const { starts, moves, context } = this;
    this.starts = undefined;
    this.moves = [];
    const position = context.debug.positionOf(instruction.debug ?? this.body.debug);
    return context.sites.push({ ...site, position, starts, moves: moves.length > 0 ? moves : undefined }) - 1;
  }
}
