// Reads inline assembly for its loads, stores, flushes and fences.
import type { Address, Effect, Rewritten } from './effect';
import {
  isPointer,
  splitOutside,
  storeSize,
  unescapeString,
  withoutStrings,
  type Call,
  type Operand,
} from './ir/syntax';
import type { Instruction } from './site-table';

interface Statement {
  text: string;
  mnemonic: string;
  operands: string[];
  locked: boolean;
}

interface Binding {
  input?: Operand;
  isMemory: boolean;
  /** Such as "ax", when the constraint names one. */
  register?: string;
}

const PREFIX = /^(lock\b|data16\b|\.byte\s+0x66\b(?!\s*,))\s*/i;
/** A flush of the line at %rax, spelt in bytes. */
const RAW_FLUSH = /^\.byte\s+0x66\s*,\s*0x0f\s*,\s*0xae\s*,\s*0x3([08])$/i;
const SUFFIX_SIZES: Record<string, number> = { b: 1, w: 2, l: 4, q: 8 };
const VECTOR_SIZES: Record<string, number> = { x: 16, y: 32, z: 64 };
const UPDATE = /^(?:cmpxchg|xchg|xadd|add|adc|sub|sbb|inc|dec|and|or|xor|not|neg|bts|btr|btc)([bwlq])?$/;
const READ = /^(?:cmp|test|bt|bsf|bsr|popcnt|lzcnt|tzcnt|crc32)([bwlq])?$/;
const MOVE = /^(?:mov(?:nti|diri)?([bwlq])?|v?mov(?:nt(?:dq|ps|pd)|dq[au]\d*|[au]p[sd]))$/;
const TOUCHES_NO_DATA = /^(?:prefetch\w*|lea[wlq]?|nop\w*|cldemote)$/;
/** Control flow, raw bytes, and instructions that reach memory through fixed registers. */
const UNFOLLOWABLE = /^(?:j\w+|loop\w*|call\w*|syscall|int|rep\w*|(?:movs|stos|lods|cmps|scas)[bwlq]?|\.\w+|\S+:)$/;

/** The 0x66 prefix turns older instructions into the flushes that old assemblers did not know. */
const PREFIXED: Record<string, string | undefined> = { clflush: 'clflushopt', xsaveopt: 'clwb' };

function parseStatements(template: string): Statement[] {
  const statements: Statement[] = [];
  let carried = '';
  for (const part of template
    .replace(/#.*/g, '')
    .replace(/(?<=^|[;\n])\s*[\w.$]+(?:\{:uid\})?:/g, '$&;')
    .split(/[;\n]/)) {
    const text = carried + part;
    let rest = text.trim().replace(RAW_FLUSH, (_, code) => `${code === '0' ? 'clwb' : 'clflushopt'} (%rax)`);
    const prefixes: string[] = [];
    for (let match = PREFIX.exec(rest); match; match = PREFIX.exec(rest)) {
      prefixes.push(match[1].toLowerCase());
      rest = rest.slice(match[0].length).replace(/^[;\s]+/, '');
    }
    carried = rest || prefixes.length === 0 ? '' : `${text};`;
    if (!rest) continue;
    const [, word, operands] = /^(\S+)\s*(.*)$/.exec(rest) ?? [];
    const name = word?.toLowerCase() ?? '';
    const mnemonic = (prefixes.some((prefix) => prefix !== 'lock') && PREFIXED[name]) || name;
    const isPause = mnemonic === 'rep' && /^(?:nop)?$/.test(operands ?? '');
    statements.push({
      text,
      mnemonic: isPause ? 'nop' : mnemonic,
      operands: splitOutside(operands ?? '', ','),
      locked: prefixes.includes('lock'),
    });
  }
  return statements;
}

/** What `$0`, `$1` and so on stand for. */
function bindOperands(constraints: string, args: Operand[]): Binding[] {
  const bindings: Binding[] = [];
  let next = 0;
  for (const constraint of constraints.split(',')) {
    if (!constraint || /^[~!]/.test(constraint)) continue;
    const isMemory = constraint.includes('*');
    const isOutput = constraint.startsWith('=');
    const input = isOutput && !isMemory ? undefined : args[next++];
    bindings.push({ input, isMemory, register: /\{(\w+)\}/.exec(constraint)?.[1] });
    if (/^\d+$/.test(constraint)) bindings[Number(constraint)].input = input;
  }
  return bindings;
}

function isFlush(mnemonic: string): mnemonic is Instruction {
  return mnemonic === 'clflush' || mnemonic === 'clflushopt' || mnemonic === 'clwb';
}

class AssemblyReader {
  /** Operands that an earlier statement has overwritten, whose inputs no longer tell their values. */
  private readonly overwritten = new Set<Binding | undefined>();

  constructor(
    private readonly bindings: Binding[],
    private readonly inputs: string,
  ) {}

  /** Undefined when the statement is not understood. */
  effectsOf({ mnemonic, operands, locked }: Statement): Effect[] | undefined {
    if (mnemonic === 'sfence' || mnemonic === 'mfence') return [{ kind: 'fence', instruction: mnemonic }];
    if (UNFOLLOWABLE.test(mnemonic)) return undefined;
    const at = operands.findIndex((operand) => operand.includes('(') || this.isMemory(operand));
    const address = at < 0 ? undefined : this.addressOf(operands[at]);
    const size = at < 0 ? undefined : this.sizeOf(mnemonic, operands, at);
    if (at !== operands.length - 1) this.overwritten.add(this.bindingOf(operands.at(-1) ?? ''));
    if (at < 0 || TOUCHES_NO_DATA.test(mnemonic)) return [];

    const isAtomic = locked || mnemonic.startsWith('xchg');
    const fence: Effect[] = isAtomic ? [{ kind: 'fence', instruction: 'locked' }] : [];
    if (/\(%[er]sp\)$/.test(operands[at])) return fence;
    if (address && isFlush(mnemonic)) return [{ kind: 'flush', address, instruction: mnemonic }];
    if (!address || !size) return undefined;
    // A bit test reaches beyond its operand when the bit number is large.
    if (/^bt[src]/.test(mnemonic) && !operands[0].startsWith('$$')) return undefined;

    const load: Effect = { kind: 'load', address, size };
    const store = { kind: 'store', address, size, value: this.inputs } as const;
    const isWritten = isAtomic || at === operands.length - 1;
    if (READ.test(mnemonic) || (!isWritten && (MOVE.test(mnemonic) || UPDATE.test(mnemonic)))) return [load];
    if (MOVE.test(mnemonic)) return [{ ...store, instruction: /nt|diri/.test(mnemonic) ? 'non-temporal' : undefined }];
    if (!UPDATE.test(mnemonic) && !/^cmpxchg(?:8|16)b$/.test(mnemonic)) return undefined;
    return [...fence, load, { ...store, instruction: isAtomic ? 'locked' : undefined }];
  }

  private bindingOf(operand: string): Binding | undefined {
    const match = /^\$(?:(\d+)|\{(\d+)(?::\w)?\})$/.exec(operand);
    if (match) return this.bindings.at(Number(match[1] || match[2]));
    const name = /^%[er]?([abcd]x|[sd]i)$/.exec(operand)?.[1];
    return name ? this.bindings.findLast(({ register }) => register === name) : undefined;
  }

  private isMemory(operand: string): boolean {
    return this.bindingOf(operand)?.isMemory === true || operand.endsWith(':a}');
  }

  private addressOf(operand: string): Address | undefined {
    const indirect = /^(-?(?:0x[\da-f]+|\d*))\(\s*([^,\s]+)\s*\)$/i.exec(operand);
    const binding = this.bindingOf(indirect ? indirect[2] : operand);
    if (!binding?.input || (!binding.isMemory && this.overwritten.has(binding))) return undefined;
    const digits = indirect?.[1] ?? '';
    return { base: binding.input, displacement: digits.startsWith('-') ? -Number(digits.slice(1)) : Number(digits) };
  }

  private sizeOf(mnemonic: string, operands: string[], at: number): number | undefined {
    const pair = /^cmpxchg(8|16)b$/.exec(mnemonic);
    if (pair) return Number(pair[1]);
    const suffix = (UPDATE.exec(mnemonic) ?? READ.exec(mnemonic) ?? MOVE.exec(mnemonic))?.[1];
    if (suffix) return SUFFIX_SIZES[suffix];
    const other = operands[at === 0 ? 1 : 0] ?? '';
    const vector = /^%([xyz])mm/.exec(other);
    if (vector) return VECTOR_SIZES[vector[1]];
    if (/^%[er]\w\w$/.test(other)) return other[1] === 'r' ? 8 : 4;
    const register = other.includes(':') ? undefined : this.bindingOf(other)?.input?.type;
    return storeSize(register ?? this.bindingOf(operands[at])?.input?.elementType ?? '');
  }
}

function escapeString(text: string): string {
  const hex = (byte: string): string => `\\${byte.charCodeAt(0).toString(16).padStart(2, '0').toUpperCase()}`;
  return Buffer.from(text)
    .toString('latin1')
    .replace(/[^ !#-[\]-~]/g, hex);
}

export function rewriteAssembly({ assembly, args }: Call, text: string): Rewritten {
  const { template = '', constraints = '' } = assembly ?? {};
  const statements = parseStatements(unescapeString(template));
  const reader = new AssemblyReader(bindOperands(constraints, args), args.map((arg) => arg.value).join(' '));
  const isIntelSyntax = /\binteldialect\b/.test(withoutStrings(text));
  const found = statements.map((statement) =>
    isIntelSyntax && statement.operands.length > 0 ? undefined : reader.effectsOf(statement),
  );

  // Flushes are recorded and never executed, so that any x86-64 processor can run the program.
  const kept = statements.filter((statement) => !isFlush(statement.mnemonic));
  const withoutFlushes = `"${escapeString(kept.map((statement) => statement.text).join('\n'))}"`;
  const replacement = kept.length < statements.length ? text.replace(`"${template}"`, () => withoutFlushes) : undefined;
  if (found.every((effects) => effects !== undefined)) return { effects: found.flat(), replacement };

  // Its stores are found by comparison. If it may persist anything, all that came before is taken as persisted.
  const mayPersist = statements.some(({ mnemonic, operands }) => {
    const isRawFlush = mnemonic === '.byte' && /0x0f,0xae/i.test(operands.join(','));
    return isFlush(mnemonic) || isRawFlush || /movnt|movdir/.test(mnemonic);
  });
  const isFence = statements.some(({ mnemonic, locked }) => locked || /^(?:[sm]fence|xchg)/.test(mnemonic));
  const fence: Effect[] = isFence ? [{ kind: 'fence', instruction: 'mfence' }] : [];
  const handedOver = args.filter((arg) => isPointer(arg.type) || arg.type === 'i64');
  const target = mayPersist ? 'opaque' : 'plain';
  return { effects: [...fence, { kind: 'call', args, target, handedOver, assembly: true }], replacement };
}
