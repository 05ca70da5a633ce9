// What is known about the functions and intrinsics that a program calls.
import type { Effect, Rewritten } from './effect';
import { isPointer, storeSize, type Call, type Operand } from './ir/syntax';
import type { Instruction } from './site-table';

/** Calls to these go to `__witcher_NAME` in runtime/libc.c or runtime/transactions.c. */
export const REDIRECTED = (
  'memcpy memmove memset memcmp bcmp memchr strlen strnlen strchr strdup strcmp strncmp strcasecmp ' +
  'strcpy stpcpy strncpy strcat strncat snprintf sprintf vsnprintf read pread pread64 fread pmemobj_free ' +
  'add_range xadd_range add_range_direct xadd_range_direct alloc zalloc xalloc realloc zrealloc strdup xstrdup wcsdup xwcsdup free xfree'.replace(
    /\w+/g,
    'pmemobj_tx_$&',
  )
).split(' ');

/** The runtime reports their reads itself, or they only take note of an address. */
const READS_NOTHING_UNSEEN = new RegExp(
  `^(?:pmem|pthread_|msync$|munmap$|(?:${REDIRECTED.filter((name) => !name.includes('printf')).join('|')})$)`,
);

/** These execute a locked instruction, which completes earlier flushes. A spin lock is released by a plain store. */
const LOCKING =
  /^(?!pthread_spin_unlock)(?:(?:pthread|pmemobj)_(?:mutex|rwlock|spin)_\w*lock$|mtx_\w*lock$|(?:pthread_cond|pmemobj_cond|cnd)_\w*wait$|_ZNSt18condition_variable4wait|sem_(?:post|\w*wait)$|__sync_)/;

/** libatomic copies anything wider under a lock. */
const MAX_ATOMIC_SIZE = 16;

const FLUSHES: Record<string, Instruction | undefined> = {
  'llvm.x86.sse2.clflush': 'clflush',
  'llvm.x86.clflushopt': 'clflushopt',
  'llvm.x86.clwb': 'clwb',
};

const FENCES: Record<string, Instruction | undefined> = {
  'llvm.x86.sse.sfence': 'sfence',
  'llvm.x86.sse2.mfence': 'mfence',
  'llvm.x86.xend': 'locked',
};

/** Intrinsics that take a pointer and touch no data through it. */
const HARMLESS =
  /^llvm\.(?:dbg|lifetime|invariant|assume|prefetch|objectsize|stack|va_|threadlocal|ptrmask|eh\.|experimental\.noalias|is\.constant|\w+\.annotation|launder|strip|fake\.use|load\.relative|x86\.cldemote)/;

function storeTo(base: Operand, size: number | Operand, value: Operand, instruction?: Instruction): Effect {
  return { kind: 'store', address: { base }, size, value: value.value, instruction };
}

function memoryIntrinsic(name: string, args: Operand[]): Effect[] | undefined {
  const [first, second, third] = args;
  if (/^llvm\.mem(?:cpy|move)\./.test(name)) {
    return [{ kind: 'load', address: { base: second }, size: third }, storeTo(first, third, third)];
  }
  if (name.startsWith('llvm.memset.')) return [storeTo(first, third, second)];
  if (name.startsWith('llvm.masked.store.')) return [storeTo(second, storeSize(first.type) ?? 0, first)];
  if (name === 'llvm.x86.sse2.maskmov.dqu') return [storeTo(third, 16, first, 'non-temporal')];
  if (name === 'llvm.x86.mmx.movnt.dq') return [storeTo(first, 8, second, 'non-temporal')];
  if (name.startsWith('llvm.x86.directstore')) return [storeTo(first, storeSize(second.type) ?? 0, second, 'direct')];
  if (name === 'llvm.x86.movdir64b') {
    return [{ kind: 'load', address: { base: second }, size: 64 }, storeTo(first, 64, second, 'direct')];
  }
  return undefined;
}

/** libatomic's functions stand for the atomics that are too wide, or too loosely aligned, for one instruction. */
function atomicCall(name: string, args: Operand[]): Effect[] | undefined {
  const [, operation, width] =
    /^__atomic_(load|store|exchange|compare_exchange|fetch_[a-z]+|[a-z]+_fetch)(?:_(\d+))?$/.exec(name) ?? [];
  if (!operation) return undefined;
  // With no width in the name, the size comes first and values go by pointer.
  const [object, value] = width ? args : args.slice(1);
  const size = width ? Number(width) : args[0];
  const load: Effect = { kind: 'load', address: { base: object }, size };
  if (operation === 'load') return width ? [load] : [load, storeTo(value, size, object)];
  const isWhole = Number(width ?? args[0].value) <= MAX_ATOMIC_SIZE;
  const store = storeTo(object, size, value, isWhole ? 'locked' : undefined);
  const source: Effect[] = operation !== 'store' ? [load] : width ? [] : [{ ...load, address: { base: value } }];
  return [{ kind: 'fence', instruction: 'locked' }, ...source, store];
}

function rewriteIntrinsic(name: string, args: Operand[]): Rewritten {
  const flush = FLUSHES[name];
  if (flush) return { effects: [{ kind: 'flush', address: { base: args[0] }, instruction: flush }], replacement: '' };
  const fence = FENCES[name];
  if (fence) return { effects: [{ kind: 'fence', instruction: fence }] };
  const pointers = args.filter((arg) => isPointer(arg.type));
  const effects = memoryIntrinsic(name, args);
  if (effects) return { effects: args.some((arg) => arg.type.includes('addrspace')) ? [] : effects };
  if (pointers.length === 0 || HARMLESS.test(name)) return { effects: [] };
  return { effects: [{ kind: 'call', name, args, target: 'plain', handedOver: pointers }] };
}

export interface Callees {
  /** The functions that are instrumented in this module, each with its `@`. */
  traced: ReadonlySet<string>;
  /** Those of REDIRECTED that the module declares and does not define. */
  redirected: ReadonlySet<string>;
  /** The module may use AMD's SSE4A. */
  hasSse4a?: boolean;
}

export function rewriteCall(call: Call, text: string, { traced, redirected }: Callees): Rewritten {
  const { callee, args } = call;
  const name = /@"?([^\s"]+)/.exec(callee)?.[1];
  if (name?.startsWith('llvm.')) return rewriteIntrinsic(name, args);
  if (traced.has(callee)) return { effects: [{ kind: 'call', name, args, target: 'internal', handedOver: [] }] };

  const atomic = atomicCall(name ?? '', args);
  if (atomic) return { effects: atomic };

  const handedOver = READS_NOTHING_UNSEEN.test(name ?? '') ? [] : args.filter((arg) => isPointer(arg.type));
  const target = { function: callee, type: call.functionType };
  const effect: Effect = { kind: 'call', name, args, target, handedOver };
  if (redirected.has(callee.slice(1))) {
    const replacement = text.replace(`${callee}(`, `@__witcher_${callee.slice(1)}(`);
    // A free persists by itself, so it matters whether the library's flushes can be seen.
    return { effects: [name?.endsWith('free') ? effect : { ...effect, target: 'plain' }], replacement };
  }
  return { effects: LOCKING.test(name ?? '') ? [{ kind: 'fence', instruction: 'locked' }, effect] : [effect] };
}
