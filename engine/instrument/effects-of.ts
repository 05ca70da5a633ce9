// An LLVM instruction -> its effects on x86-64.
import { rewriteAssembly } from './assembly';
import { rewriteCall, type Callees } from './callees';
import type { Effect, Rewritten, Size } from './effect';
import type { Instruction } from './ir/module';
import { isPointer, parseCall, parseOperand, parseType, splitOutside, storeSize, withoutStrings } from './ir/syntax';

const LOCKED: Effect = { kind: 'fence', instruction: 'locked' };

function sizeOf(type: string): Size {
  return storeSize(type) ?? { sizeOf: type };
}

/** `!nontemporal` is a hint, and gives an ordinary store where x86-64 has no such instruction. */
function canStream(type: string, { hasSse4a = false }: Callees): boolean {
  return type === 'float' || type === 'double' ? hasSse4a : (storeSize(type) ?? Infinity) >= 4;
}

function memoryEffects({ opcode, operands }: Instruction, callees: Callees): Effect[] {
  const parts = splitOutside(operands, ',');
  const isUpdate = opcode === 'atomicrmw' || opcode === 'cmpxchg';
  const address = { base: parseOperand(parts[isUpdate ? 0 : 1]) };
  if (!isPointer(address.base.type)) return [];
  if (opcode === 'load') return [{ kind: 'load', address, size: sizeOf(parseType(parts[0])) }];

  const { type, value } = parseOperand(parts[opcode === 'store' ? 0 : opcode === 'atomicrmw' ? 1 : 2]);
  const store = { kind: 'store', address, size: sizeOf(type), value } as const;
  if (isUpdate) return [LOCKED, { kind: 'load', address, size: store.size }, { ...store, instruction: 'locked' }];
  // A sequentially consistent store is an xchg.
  if (/ seq_cst$/.test(parts[1])) return [LOCKED, { ...store, instruction: 'locked' }];
  const isStreamed = withoutStrings(operands).includes('!nontemporal') && canStream(type, callees);
  return [{ ...store, instruction: isStreamed ? 'non-temporal' : undefined }];
}

export function effectsOf(instruction: Instruction, callees: Callees): Rewritten {
  switch (instruction.opcode) {
    case 'load':
    case 'store':
    case 'atomicrmw':
    case 'cmpxchg':
      return { effects: memoryEffects(instruction, callees) };
    case 'fence':
      // Weaker fences only restrain the compiler.
      return { effects: instruction.operands.startsWith('seq_cst') ? [{ kind: 'fence', instruction: 'mfence' }] : [] };
    case 'call':
    case 'callbr':
    case 'invoke': {
      const call = parseCall(instruction.operands);
      return call.assembly ? rewriteAssembly(call, instruction.text) : rewriteCall(call, instruction.text, callees);
    }
    default:
      return { effects: [] };
  }
}
