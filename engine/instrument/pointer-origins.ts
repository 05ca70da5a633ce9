// Follows each address of one function back to where it came from.
import { getOrCreate } from '../support/collections';
import type { Effect } from './effect';
import type { Instruction, IrFunction } from './ir/module';
import { ReachingStores } from './ir/reaching-stores';
import { isPointer, parseCall, parseOperand, parseType, splitOutside, type Operand } from './ir/syntax';
import { structureIn, type TypeNames } from './ir/type-names';
import type { FunctionPointers, Origin, PointerId, Reference } from './pointer-table';

const DEBUG_VARIABLE = /dbg[._](value|declare)\(.* (%[-\w$.]+), (?:metadata )?!(\d+), (?:metadata )?!DIExpression\(\)/g;
const GLOBAL = /@(?:[-\w$.]+|"[^"]*")/;
const KEEPS_ADDRESS = /@llvm\.(?:threadlocal\.address|ptrmask|launder|strip|ptr\.annotation)/;
/** A longer chain, as in an unrolled hash function, is followed in stretches so that the stack holds it. */
const MAX_DEPTH = 200;
const UNKNOWN: Reference = {};

export interface PointerContext {
  types: TypeNames;
  /** The global variables that other modules cannot name, each with its `@`. */
  privateGlobals: ReadonlySet<string>;
}

/** Atomics and tagged pointers travel as integers. */
const mayBePointer = (type: string): boolean => type === 'i64' || isPointer(type);
const partsOf = ({ operands }: Instruction): string[] => splitOutside(operands, ',').filter((part) => part[0] !== '!');

function withType(reference: Reference, type: string | undefined): Reference {
  const { types = [] } = reference;
  return type === undefined || types.includes(type) ? reference : { ...reference, types: [...types, type] };
}

export class PointerOrigins {
  private readonly origins: Origin[] = [{ kind: 'variable' }];
  private readonly references = new Map<string, Reference>();
  private readonly definitions = new Map<string, Instruction>();
  /** The structure that a register points to, or that the pointer in a local variable does. */
  private readonly declared = { value: new Map<string, string>(), declare: new Map<string, string>() };
  private readonly effects: [Instruction, Effect, site: number][] = [];
  private readonly producers = new Map<Instruction, [Effect, site: number]>();
  private readonly merges = new Map<string, PointerId>();
  /** Merges are filled in afterwards, since they form cycles and long chains. */
  private readonly unfilled: [from: PointerId[], values: string[]][] = [];
  private readonly stores: ReachingStores;
  private depth = 0;

  constructor(
    private readonly body: IrFunction,
    private readonly context: PointerContext,
  ) {
    for (const instruction of body.blocks.flatMap((block) => block.instructions)) {
      if (instruction.result) this.definitions.set(instruction.result, instruction);
      for (const [, how, register, variable] of (instruction.prefix + instruction.text).matchAll(DEBUG_VARIABLE)) {
        const declared = this.declared[how as 'value' | 'declare'];
        const type = context.types.pointeeOf(Number(variable));
        if (type && !declared.has(register)) declared.set(register, type);
      }
    }
    this.stores = new ReachingStores(body, (instruction) => this.variableOf(instruction));
  }

  note(instruction: Instruction, effect: Effect, site: number): void {
    this.effects.push([instruction, effect, site]);
    if (effect.kind === 'load' || effect.kind === 'call') this.producers.set(instruction, [effect, site]);
  }

  /** Every effect must have been noted. */
  finish(entry: number): FunctionPointers {
    const { body, origins } = this;
    const isPrivate = /^define (?:internal|private) /.test(body.heading) || undefined;
    const table: FunctionPointers = { entry, isPrivate, origins, accesses: [], calls: [], returns: [] };
    for (const [instruction, effect, site] of this.effects) {
      if (effect.kind === 'call') {
        const args = effect.args.map(({ type, value }) => (mayBePointer(type) ? this.referenceTo(value) : UNKNOWN));
        table.calls.push({ site, args: args.map(({ pointer, types }) => ({ pointer, types })) });
      } else if (effect.kind !== 'fence') {
        const stored = effect.kind === 'store' ? this.storedBy(instruction) : undefined;
        const value = stored && mayBePointer(stored.type) ? this.referenceTo(stored.value).pointer : undefined;
        const { cell, ...at } = this.accessed(instruction, effect.address.base);
        if (value !== undefined) table.accesses.push({ site, at: { ...at, cell }, value });
        else if (at.pointer || at.types) table.accesses.push({ site, at });
      }
    }
    for (const last of body.blocks.flatMap((block) => block.instructions.slice(-1))) {
      const returned = last.opcode === 'ret' ? parseOperand(partsOf(last)[0]) : undefined;
      const pointer = returned && mayBePointer(returned.type) ? this.referenceTo(returned.value).pointer : undefined;
      if (pointer !== undefined) table.returns.push(pointer);
    }
    for (const [from, values] of this.unfilled) {
      from.push(...new Set(values.flatMap((value) => this.referenceTo(value).pointer ?? [])));
    }
    return table;
  }

  private storedBy(instruction: Instruction): Operand | undefined {
    const position = { store: 0, atomicrmw: 1, cmpxchg: 2 }[instruction.opcode];
    return position === undefined ? undefined : parseOperand(partsOf(instruction)[position]);
  }

  /** Typed pointers reach an atomic's temporary through a cast. */
  private variableOf(instruction: Instruction): string | undefined {
    if (instruction.opcode !== 'load' && instruction.opcode !== 'store') return undefined;
    let definition = this.definitions.get(parseOperand(partsOf(instruction)[1]).value);
    if (definition?.opcode === 'bitcast') definition = this.definitions.get(parseOperand(partsOf(definition)[0]).value);
    const isScalar = definition?.opcode === 'alloca' && mayBePointer(parseType(partsOf(definition)[0]));
    return isScalar ? definition?.result : undefined;
  }

  private accessed(instruction: Instruction, address: Operand): Reference {
    const reference = this.referenceTo(address.value);
    const field = reference.cell?.includes('@') ? undefined : this.context.types.fieldOf(instruction.text);
    return field ? { ...reference, cell: field } : reference;
  }

  private referenceTo(value: string): Reference {
    const known = this.references.get(value);
    if (known) return known;
    if (this.depth === MAX_DEPTH) return this.mergeLater([value]);
    // Unreachable code may define a register from itself.
    this.references.set(value, UNKNOWN);
    this.depth++;
    const reference = withType(this.follow(value), this.declared.value.get(value));
    this.depth--;
    this.references.set(value, reference);
    return reference;
  }

  private follow(value: string): Reference {
    const definition = this.definitions.get(value);
    if (definition) return this.defined(definition);
    if (value.startsWith('%')) {
      const index = this.body.params.indexOf(value);
      return index < 0 ? UNKNOWN : this.add({ kind: 'parameter', index });
    }
    const global = GLOBAL.exec(value)?.[0];
    if (!global) return UNKNOWN;
    const indexes = [...value.matchAll(/, i\d+ (\d+)/g)].map((match) => `.${match[1]}`).join('');
    return {
      pointer: 0,
      cell: (this.context.privateGlobals.has(global) ? '.' : '') + global + indexes.replace(/(\.0)+$/, ''),
    };
  }

  private defined(instruction: Instruction): Reference {
    const parts = partsOf(instruction);
    const operand = (position: number): string => parseOperand(parts[position]).value;
    switch (instruction.opcode) {
      case 'alloca':
        return withType({ pointer: 0 }, structureIn(parseType(parts[0])));
      case 'getelementptr':
        return this.element(this.referenceTo(operand(1)), parseType(parts[0]), parts.slice(3));
      case 'bitcast':
      case 'ptrtoint':
      case 'inttoptr':
      case 'freeze':
      case 'extractvalue':
      case 'sub':
        return this.referenceTo(operand(0));
      case 'add':
      case 'and':
      case 'or':
      case 'xor': {
        const terms = [operand(0), parts[1]].filter((term) => /^%|@/.test(term));
        const pointers = terms.filter((term) => this.definitions.get(term)?.opcode === 'ptrtoint');
        return this.merge(pointers.length > 0 ? pointers : terms, true);
      }
      case 'select':
        return this.merge([operand(1), operand(2)]);
      case 'phi':
        return this.merge(
          parts.map((part) => splitOutside(splitOutside(part, ' ').at(-1)?.slice(1, -1) ?? '', ',')[0]),
        );
      default:
        return this.produced(instruction);
    }
  }

  private element(base: Reference, type: string, inner: string[]): Reference {
    const structure = structureIn(type);
    const reference = withType(base, structure);
    if (!structure || inner.length === 0 || base.cell?.includes('@')) return reference;
    // Fields are numbered with i32, and the elements of an array are all one cell.
    const fields = inner.flatMap((index) => /^i32 (\d+)$/.exec(index)?.[1] ?? []);
    return fields.length > 0 ? { ...reference, cell: [structure, ...fields].join('.') } : reference;
  }

  private produced(instruction: Instruction): Reference {
    const stores = this.stores.seenBy(instruction);
    const variable = this.variableOf(instruction) ?? '';
    const type = this.declared.declare.get(variable);
    const values = stores?.flatMap((store) => this.storedBy(store)?.value ?? []).filter((value) => value !== 'null');
    if (values?.length) return withType(this.merge(values), type);
    if (KEEPS_ADDRESS.test(instruction.operands))
      return this.referenceTo(parseCall(instruction.operands).args[0].value);

    const [effect, site = -1] = this.producers.get(instruction) ?? [];
    if (effect?.kind === 'call') return this.add({ kind: 'result', site });
    if (effect?.kind !== 'load') return UNKNOWN;
    const at = this.accessed(instruction, effect.address.base);
    const isInteger = instruction.opcode !== 'load' || !isPointer(parseType(partsOf(instruction)[0])) || undefined;
    return withType(this.add({ kind: 'loaded', site, at, isInteger }), type);
  }

  private merge(all: string[], isSum?: boolean): Reference {
    const values = [...new Set(all)].filter((value) => /^%|@/.test(value));
    if (values.length <= 1) return values.length === 0 ? UNKNOWN : this.referenceTo(values[0]);
    return this.mergeLater(values, isSum);
  }

  private mergeLater(values: string[], isSum?: boolean): Reference {
    const pointer = getOrCreate(this.merges, values.join(), () => {
      const from: PointerId[] = [];
      this.unfilled.push([from, values]);
      return this.origins.push({ kind: 'merge', from, isSum }) - 1;
    });
    return { pointer };
  }

  private add(origin: Origin): Reference {
    return { pointer: this.origins.push(origin) - 1 };
  }
}
