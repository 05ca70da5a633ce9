// Runs a program on a pool that is held in memory.
import { LINE, poolSize } from './ir';
import type { Expression, Operation, Operator, Place, Program, Statement, Subject } from './ir';

/** No loop of a program that ends comes near this many turns in one operation. */
const MAX_TURNS = 5000;

/** The program aborted, or would never end. */
export class ProgramFailure extends Error {}

export type Event =
  /** `content` is the whole line after the store. */
  { kind: 'store'; line: number; content: Buffer } | { kind: 'flush'; line: number } | { kind: 'fence' };

type Locals = Map<string, number>;

const ARITHMETIC: Record<Exclude<Operator, '&&' | '||'>, (a: number, b: number) => number | boolean> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': Math.imul,
  '%': (a, b) => a % b,
  '^': (a, b) => a ^ b,
  '&': (a, b) => a & b,
  '|': (a, b) => a | b,
  '<<': (a, b) => a << b,
  '==': (a, b) => a === b,
  '!=': (a, b) => a !== b,
  '<': (a, b) => a < b,
  '>': (a, b) => a > b,
};

/** C would not define the access, so it is a fault of the generator and never a verdict. */
function within(index: number, length: number, name: string): number {
  if (index >= length) throw new RangeError(`${name}[${index}] is out of bounds.`);
  return index;
}

/** One process: from a start, with recovery, to a crash or a restart. */
export class Process {
  readonly pool: Buffer;
  /** Where stores, flushes and fences are recorded, if anywhere. */
  events?: Event[];
  private readonly program: Program;
  private readonly caches = new Map<string, number[]>();
  private output = '';
  private turns = 0;

  /** Starts on a copy of `image`, or else creates the pool. */
  constructor(program: Program, image?: Buffer, events?: Event[]) {
    this.program = program;
    this.events = events;
    this.pool = image ? Buffer.from(image) : Buffer.alloc(poolSize(program));
    for (const [name, length] of Object.entries(program.caches)) this.caches.set(name, Array(length).fill(0));
    if (!image) this.call('create', []);
    this.call('recover', []);
  }

  /** Returns the operation's output. */
  apply({ name, args }: Operation): string {
    this.output = '';
    this.turns = 0;
    this.call(name, args);
    return this.output;
  }

  private call(name: string, args: number[]): void {
    const { parameters, body } = this.program.procedures[name];
    this.run(body, new Map(parameters.map((parameter, position) => [parameter, args[position]])));
  }

  /** Tells whether the procedure returned. */
  private run(block: Statement[], locals: Locals): boolean {
    for (const statement of block) if (this.step(statement, locals)) return true;
    return false;
  }

  private turn(body: Statement[], locals: Locals): boolean {
    if (++this.turns > MAX_TURNS) throw new ProgramFailure('an endless loop');
    return this.run(body, locals);
  }

  private step(statement: Statement, locals: Locals): boolean {
    switch (statement.kind) {
      case 'set': {
        const { target } = statement;
        const value = this.evaluate(statement.value, locals);
        if (typeof target === 'string') locals.set(target, value);
        else {
          const cache = this.caches.get(target.name)!;
          cache[within(this.evaluate(target.index, locals), cache.length, target.name)] = value;
        }
        return false;
      }
      case 'store':
        this.store(statement.place, this.evaluate(statement.value, locals), locals);
        return false;
      case 'flush': {
        const start = this.address(statement.from, locals);
        for (let line = Math.floor(start / LINE); line * LINE < start + statement.bytes; line++)
          this.events?.push({ kind: 'flush', line });
        return false;
      }
      case 'fence':
        this.events?.push({ kind: 'fence' });
        return false;
      case 'if':
        return this.run(this.evaluate(statement.condition, locals) ? statement.body : statement.otherwise, locals);
      case 'for': {
        const { counter, limit, body } = statement;
        locals.set(counter, 0);
        while (locals.get(counter)! < this.evaluate(limit, locals)) {
          if (this.turn(body, locals)) return true;
          locals.set(counter, locals.get(counter)! + 1);
        }
        return false;
      }
      case 'while':
        while (this.evaluate(statement.condition, locals)) if (this.turn(statement.body, locals)) return true;
        return false;
      case 'call': {
        const args = statement.args.map((arg) => this.evaluate(arg, locals));
        this.call(statement.name, args);
        return false;
      }
      case 'print':
        this.output += `${this.evaluate(statement.value, locals)} `;
        return false;
      case 'say':
        this.output += statement.text;
        return false;
      case 'return':
        return true;
      case 'abort':
        throw new ProgramFailure('an abort');
    }
  }

  private store(place: Place, value: number, locals: Locals): void {
    const address = this.address(place, locals);
    for (let byte = 0; byte < place.field.width; byte++)
      this.pool[address + byte] = byte < 4 ? value >>> (8 * byte) : 0;
    const line = Math.floor(address / LINE);
    this.events?.push({
      kind: 'store',
      line,
      content: Buffer.from(this.pool.subarray(line * LINE, (line + 1) * LINE)),
    });
  }

  private address({ table, index, field, element }: Place, locals: Locals): number {
    const record = table.offset + within(this.evaluate(index, locals), table.length, table.name) * table.stride;
    return record + field.offset + within(this.evaluate(element, locals), field.length, field.name) * field.width;
  }

  private evaluate(value: Expression, locals: Locals): number {
    if (typeof value === 'number') return value;
    if (typeof value === 'string') return locals.get(value) ?? 0;
    if (value.kind === 'place')
      return this.pool.readUIntLE(this.address(value, locals), Math.min(value.field.width, 4));
    if (value.kind === 'cached') {
      const cache = this.caches.get(value.name)!;
      return cache[within(this.evaluate(value.index, locals), cache.length, value.name)];
    }
    const left = this.evaluate(value.left, locals);
    if (value.operator === '&&') return Number(left !== 0 && this.evaluate(value.right, locals) !== 0);
    if (value.operator === '||') return Number(left !== 0 || this.evaluate(value.right, locals) !== 0);
    return Number(ARITHMETIC[value.operator](left, this.evaluate(value.right, locals))) >>> 0;
  }
}

/** One operation of a run with no crash. */
export interface Step {
  operation: Operation;
  output: string;
  events: Event[];
  before: Buffer;
  after: Buffer;
}

export function runWorkload({ program, workload }: Subject): Step[] {
  const process = new Process(program);
  return workload.map((operation) => {
    const before = Buffer.from(process.pool);
    const events = (process.events = []);
    const output = process.apply(operation);
    return { operation, output, events, before, after: Buffer.from(process.pool) };
  });
}

export function writes({ events }: Step): boolean {
  return events.some(({ kind }) => kind === 'store');
}
