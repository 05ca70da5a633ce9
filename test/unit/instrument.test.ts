// What the rewriter makes of single instructions, and of control flow.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { immediatePostDominators, NO_BLOCK } from '../../engine/instrument/control-flow';
import type { Effect } from '../../engine/instrument/effect';
import { effectsOf } from '../../engine/instrument/effects-of';
import { parseModule } from '../../engine/instrument/ir/module';

function describeEffect(effect: Effect): string {
  if (effect.kind === 'fence') return `fence ${effect.instruction}`;
  if (effect.kind === 'call') return `call ${typeof effect.target === 'object' ? effect.target.type : effect.target}`;
  const { base, displacement } = effect.address;
  const size =
    effect.kind === 'flush' ? '' : typeof effect.size === 'number' ? effect.size : Object.values(effect.size).join(' ');
  const instruction = effect.kind === 'load' ? '' : effect.instruction;
  return [effect.kind, base.value + (displacement ? `+${displacement}` : ''), size, instruction]
    .filter(Boolean)
    .join(' ')
    .trim();
}

function rewrite(text: string) {
  const [instruction] = parseModule(`define void @f() {\n  ${text}\n}`).functions[0].blocks[0].instructions;
  return effectsOf(instruction, { traced: new Set(['@mine']), redirected: new Set(['strcmp']) });
}

const asm = (template: string, constraints: string, args: string): string =>
  `call void asm sideeffect "${template}", "${constraints}"(${args}) #3, !srcloc !9`;
const MEMORY = 'ptr elementtype(i64) %p';

test.for([
  ['%v = load i32, i32* %p, align 4, !dbg !7', 'load %p 4'],
  ['%v = load atomic volatile ptr, ptr @g acquire, align 8', 'load @g 8'],
  ['%v = load void (i32, i8*)*, void (i32, i8*)** %p, align 8', 'load %p 8'],
  ['%v = load i64, i64 addrspace(256)* %p', ''],
  ['store <4 x i64> <i64 1, i64 2, i64 3, i64 4>, ptr %p, align 32, !nontemporal !3', 'store %p 32 non-temporal'],
  ['store i32 1, ptr %p, align 4, !nontemporal !3', 'store %p 4 non-temporal'],
  ['store i16 1, ptr %p, align 2, !nontemporal !3', 'store %p 2'],
  ['store double %v, ptr %p, align 8, !nontemporal !3', 'store %p 8'],
  ['store { i64, i8 } %v, ptr %"a, b"', 'store %"a, b" { i64, i8 }'],
  [
    'store i8 0, i8* getelementptr inbounds ([2 x i8], [2 x i8]* @s, i64 0, i64 1)',
    'store getelementptr inbounds ([2 x i8], [2 x i8]* @s, i64 0, i64 1) 1',
  ],
  ['store atomic i64 1, ptr %p release, align 8', 'store %p 8'],
  ['store atomic i64 1, ptr %p seq_cst, align 8', 'fence locked; store %p 8 locked'],
  ['%v = atomicrmw volatile add ptr %p, i32 1 monotonic, align 4', 'fence locked; load %p 4; store %p 4 locked'],
  ['%v = cmpxchg weak ptr %p, i128 %a, i128 %b acq_rel acquire', 'fence locked; load %p 16; store %p 16 locked'],
  ['fence seq_cst', 'fence mfence'],
  ['fence release', ''],
  ['fence syncscope("singlethread") seq_cst', ''],
  [
    'tail call void @llvm.memset.p0.i64(ptr noundef nonnull align 8 dereferenceable(9) %p, i8 0, i64 %n, i1 false)',
    'store %p i64 %n',
  ],
  ['call void @llvm.x86.clwb(ptr %p)', 'flush %p clwb'],
  ['call void @llvm.lifetime.end.p0(i64 8, ptr %p)', ''],
  ['%v = call noundef range(i32 0, 2) i32 @mine(ptr %p)', 'call internal'],
  ['%v = call i32 (ptr, ...) @printf(ptr @s, i32 1)', 'call i32 (ptr, ...)'],
  ['%v = call void (i32)* %f(i8* null)', 'call void (i32)* (i8*)'],
  ['invoke void @other(ptr %p)\n          to label %a unwind label %b', 'call void (ptr)'],
  ['%v = call i32 @pthread_mutex_unlock(ptr %p)', 'fence locked; call i32 (ptr)'],
  ['%v = call i32 @pthread_spin_lock(ptr %p)', 'fence locked; call i32 (ptr)'],
  ['%v = call i32 @pthread_spin_unlock(ptr %p)', 'call i32 (ptr)'],
  [`callbr void asm "clwb $0; jmp \${1:l}", "*m,!i"(${MEMORY}) #1\n          to label %a [label %b]`, 'call opaque'],
  [asm('.byte 0x66\\0A\\09xsaveopt $0', '=*m,*m', `${MEMORY}, ${MEMORY}`), 'flush %p clwb'],
  [asm('clflushopt 64($0); sfence', 'r,~{memory}', 'i64 %a'), 'flush %a+64 clflushopt; fence sfence'],
  [asm('.byte 0x66, 0x0f, 0xae, 0x30', '{ax}', 'ptr %p'), 'flush %p clwb'],
  [asm('.byte 0x66, 0x0f, 0xae, 0x37', '{di}', 'ptr %p'), 'call opaque'],
  [asm('clflush (%rdi)', '{di}', 'ptr %p'), 'flush %p clflush'],
  [asm('movq $0, %rax; clflush (%rax)', 'r,~{rax}', 'ptr %p'), 'call opaque'],
  [asm('clflush ${0:a}', 'r', 'ptr %p'), 'flush %p clflush'],
  [asm('movnti $1, $0', '=*m,r', `${MEMORY}, i32 %v`), 'store %p 4 non-temporal'],
  [asm('vmovntdq %ymm0, 32($0)', 'r', 'ptr %p'), 'store %p+32 32 non-temporal'],
  [asm('lock; addl $$0, -4(%rsp)', '~{memory}', ''), 'fence locked'],
  [asm('xchgb $0, $1', '=q,*m,0', `${MEMORY}, i8 1`), 'fence locked; load %p 1; store %p 1 locked'],
  [asm('rep; nop', '', ''), ''],
  [asm('rdtsc', '={ax},={dx}', ''), ''],
  [asm('rep stosb', '{di},{cx}', 'ptr %p, i64 %n'), 'call plain'],
  [asm('addq $$64, $0; clwb ($0)', '=r,0', 'ptr %p'), 'call opaque'],
  [asm('1: clwb ($0); addq $$64, $0; jmp 1b', '=r,0', 'ptr %p'), 'call opaque'],
])('%s', ([text, expected]) => {
  expect(rewrite(text).effects.map(describeEffect).join('; ')).toBe(expected);
});

test.for([
  ['call void @llvm.x86.clflushopt(ptr %p)', /^$/],
  [asm('.byte 0x66; clflush $0; sfence', '*m', MEMORY), /sideeffect " sfence", /],
  [asm('1: clwb ($0); jmp 1b', 'r', 'ptr %p'), /sideeffect "1:\\0A jmp 1b", /],
  ['%v = call i32 @strcmp(ptr %a, ptr %b)', /@__witcher_strcmp\(ptr %a/],
] as const)('%s is not executed as written', ([text, expected]) => {
  expect(rewrite(text).replacement).toMatch(expected);
});

test('the immediate post-dominator is the nearest block that cuts off every exit', () => {
  const graph = fc
    .integer({ min: 1, max: 7 })
    .chain((count) => fc.array(fc.array(fc.nat(count - 1), { maxLength: 2 }), { minLength: count, maxLength: count }));
  const property = fc.property(graph, (successors) => {
    const exitsWithout = (start: number, removed: number): boolean => {
      const seen = new Set([start]);
      for (const block of seen) for (const next of successors[block]) if (next !== removed) seen.add(next);
      return [...seen].some((block) => successors[block].length === 0);
    };
    const cutters = (block: number): number[] =>
      exitsWithout(block, -1)
        ? [...successors.keys()].filter((other) => other !== block && !exitsWithout(block, other))
        : [];
    const expected = [...successors.keys()].map(
      (block) => cutters(block).find((other) => cutters(other).length === cutters(block).length - 1) ?? NO_BLOCK,
    );
    expect(immediatePostDominators(successors)).toEqual(expected);
  });
  fc.assert(property, { seed: 1987, numRuns: 500 });
});
