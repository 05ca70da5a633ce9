// Which stores to a local variable a load of it can see. Unoptimised code keeps every pointer in one.
import { getOrCreate } from '../../support/collections';
import { successorLabels, type Block, type Instruction, type IrFunction } from './module';

export class ReachingStores {
  private readonly predecessors = new Map<string, Block[]>();
  /** For each variable, the last store to it in each block. */
  private readonly lastStores = new Map<string, Map<Block, Instruction>>();
  private readonly loads = new Map<Instruction, { block: Block; variable: string; earlier?: Instruction }>();
  private readonly atStart = new Map<string, Instruction[]>();

  /** `variableOf` gives the variable that a load or a store accesses, if it accesses one. */
  constructor({ blocks }: IrFunction, variableOf: (instruction: Instruction) => string | undefined) {
    for (const block of blocks) {
      for (const instruction of block.instructions) {
        const variable = variableOf(instruction);
        if (variable === undefined) continue;
        const stores = getOrCreate(this.lastStores, variable, () => new Map<Block, Instruction>());
        if (instruction.opcode === 'store') stores.set(block, instruction);
        else this.loads.set(instruction, { block, variable, earlier: stores.get(block) });
      }
      for (const label of block.instructions.slice(-1).flatMap(successorLabels)) {
        getOrCreate(this.predecessors, label, () => []).push(block);
      }
    }
  }

  /** Undefined if it loads no variable. Loads that see the same stores mostly get the same array. */
  seenBy(load: Instruction): Instruction[] | undefined {
    const found = this.loads.get(load);
    if (!found) return undefined;
    const { block, variable, earlier } = found;
    const stores = this.lastStores.get(variable) ?? new Map<Block, Instruction>();
    if (earlier || stores.size <= 1) return earlier ? [earlier] : [...stores.values()];
    return getOrCreate(this.atStart, `${variable} ${block.label}`, () => {
      const seen: Instruction[] = [];
      const reached = new Set(this.predecessors.get(block.label));
      for (const each of reached) {
        const store = stores.get(each);
        if (store) seen.push(store);
        else this.predecessors.get(each.label)?.forEach((before) => reached.add(before));
      }
      return seen;
    });
  }
}
