// Register-level data dependence: folds each register down to the slots that it is computed from.
import { getOrCreate } from '../support/collections';
import type { Instruction, IrFunction } from './ir/module';
import { parseOperand, REGISTER, splitOutside } from './ir/syntax';
import type { Slot } from './site-table';

/** The pointer that a plain load or store goes through. */
export function accessedPointer({ opcode, operands }: Instruction): string | undefined {
  return opcode === 'load' || opcode === 'store' ? parseOperand(splitOutside(operands, ',')[1]).value : undefined;
}

/** Local variables that are only loaded and stored whole, so that nothing else can reach them. */
function findPrivateLocals(instructions: Instruction[]): Set<string> {
  const locals = new Set(instructions.flatMap(({ opcode, result }) => (opcode === 'alloca' && result ? [result] : [])));
  for (const instruction of instructions) {
    const { opcode, operands } = instruction;
    if (opcode === 'call' && /@llvm\.(?:dbg|lifetime)\./.test(operands)) continue;
    const used: string[] = operands.match(REGISTER) ?? [];
    const pointer = used.lastIndexOf(accessedPointer(instruction) ?? '');
    used.forEach((register, i) => {
      if (i !== pointer || / seq_cst\b/.test(operands)) locals.delete(register);
    });
  }
  return locals;
}

export class DataFlow {
  readonly locals: Set<string>;
  private readonly definitions = new Map<string, Instruction>();
  private readonly slots = new Map<string | Instruction, Slot>();
  private readonly folded = new Map<string, Slot[]>();

  /** `isTraced` tells the instructions whose results only the trace can explain. */
  constructor(
    body: IrFunction,
    private readonly isTraced: (instruction: Instruction) => boolean,
  ) {
    const instructions = body.blocks.flatMap((block) => block.instructions);
    this.locals = findPrivateLocals(instructions);
    body.params.forEach((param) => this.folded.set(param, [this.slotOf(param)]));
    for (const instruction of instructions)
      if (instruction.result) this.definitions.set(instruction.result, instruction);
  }

  get slotCount(): number {
    return this.slots.size;
  }

  slotOf(holder: string | Instruction): Slot {
    return getOrCreate(this.slots, holder, () => this.slots.size);
  }

  /** The slots behind all the registers in a piece of IR. */
  sourcesOf(text: string): Slot[] {
    return [...new Set(text.match(REGISTER)?.flatMap((register) => this.fold(register)))];
  }

  private fold(register: string): Slot[] {
    const known = this.folded.get(register);
    const definition = this.definitions.get(register);
    if (known || !definition || definition.opcode === 'alloca') return known ?? [];
    // Unreachable code may define a register from itself.
    this.folded.set(register, []);
    const hasSlot = definition.opcode === 'phi' || definition.opcode === 'load' || this.isTraced(definition);
    const slots = hasSlot ? [this.slotOf(definition)] : this.sourcesOf(definition.operands);
    this.folded.set(register, slots);
    return slots;
  }
}
