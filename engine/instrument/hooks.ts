// Writes the IR that calls the hooks of runtime/hooks.c. Pointers go as integers, the same in every LLVM version.
import type { Address, CallEffect, Size } from './effect';
import type { Operand } from './ir/syntax';

const FRAME = 'i64 %witcher.frame';

/** What stands for a callee's address; see runtime.h. */
const CALLEES = { plain: '0', opaque: '1', internal: '2' };

export const HOOK_DECLARATIONS = `
declare i64 @__witcher_enter(i64, i32) nounwind
declare void @__witcher_site(i64, i32) nounwind
declare void @__witcher_call(i64, i32, i64) nounwind
declare void @__witcher_argument(i64) nounwind
declare void @__witcher_resume(i64, i32) nounwind
declare void @__witcher_load(i64, i32, i64, i64) nounwind
declare void @__witcher_store(i64, i32, i64, i64) nounwind
declare void @__witcher_flush(i64, i32, i64) nounwind`;

const MODULE_TYPE = '%witcher.module';

/** The `struct module` of hooks.c. Its type must be defined before the first use. */
export function defineModule(sites: number, table: string): { type: string; global: string } {
  const bytes = `[${table.length} x i8]`;
  return {
    type: `${MODULE_TYPE} = type { i32, i32, i32, ${bytes} }`,
    global: `@witcher.module = internal global ${MODULE_TYPE} { i32 0, i32 ${sites}, i32 ${table.length}, ${bytes} c"${table}" }`,
  };
}

export class HookWriter {
  private text = '';
  private registers = 0;
  /** The `!dbg` attachment for what is written next, so that a debugger stays on the user's line. */
  debug = '';

  constructor(private readonly opaquePointers: boolean) {}

  append(text: string): void {
    this.text += text;
  }

  toString(): string {
    return this.text;
  }

  enter(site: number): void {
    const module = `ptrtoint (${this.pointerTo(MODULE_TYPE)} @witcher.module to i64)`;
    this.line(`%witcher.frame = call i64 @__witcher_enter(i64 ${module}, i32 ${site})`);
  }

  site(site: number): void {
    this.line(`call void @__witcher_site(${FRAME}, i32 ${site})`);
  }

  access(kind: 'load' | 'store', site: number, address: Address, size: Size): void {
    const operands = `i64 ${this.address(address)}, i64 ${this.size(size)}`;
    this.line(`call void @__witcher_${kind}(${FRAME}, i32 ${site}, ${operands})`);
  }

  flush(site: number, address: Address): void {
    this.line(`call void @__witcher_flush(${FRAME}, i32 ${site}, i64 ${this.address(address)})`);
  }

  call(site: number, { target, handedOver }: CallEffect): void {
    const callee =
      typeof target === 'object'
        ? this.integer({ type: this.pointerTo(target.type), value: target.function })
        : CALLEES[target];
    this.line(`call void @__witcher_call(${FRAME}, i32 ${site}, i64 ${callee})`);
    for (const pointer of handedOver.filter(({ value }) => value.startsWith('%'))) {
      this.line(`call void @__witcher_argument(i64 ${this.integer(pointer)})`);
    }
  }

  resume(internal: boolean): void {
    this.line(`call void @__witcher_resume(${FRAME}, i32 ${Number(internal)})`);
  }

  private line(text: string): void {
    this.text += `  ${text}${this.debug}\n`;
  }

  private compute(expression: string): string {
    const register = `%witcher.${this.registers++}`;
    this.line(`${register} = ${expression}`);
    return register;
  }

  private pointerTo(type: string): string {
    return this.opaquePointers ? 'ptr' : `${type}*`;
  }

  private integer({ type, value }: Operand): string {
    if (type === 'i64') return value;
    return this.compute(`${/^i\d+$/.test(type) ? 'zext' : 'ptrtoint'} ${type} ${value} to i64`);
  }

  private address({ base, displacement }: Address): string {
    return displacement ? this.compute(`add i64 ${this.integer(base)}, ${displacement}`) : this.integer(base);
  }

  private size(size: Size): string {
    if (typeof size === 'number') return String(size);
    if (!('sizeOf' in size)) return this.integer(size);
    const pointer = this.pointerTo(size.sizeOf);
    return `ptrtoint (${pointer} getelementptr (${size.sizeOf}, ${pointer} null, i32 1) to i64)`;
  }
}
