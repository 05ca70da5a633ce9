// Guards the truth against drift: the printed C, compiled without Witcher, must do what the interpreter does.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { Process, ProgramFailure, runWorkload, writes, type Event } from '../program/interpreter';
import { LINE, operationText, poolSize, type Subject } from '../program/ir';
import { compileFlags, fileSize, printC } from '../program/print-c';
import { crashStates } from './crash-states';

const CLANG = process.env.WITCHER_CLANG ?? 'clang';
const INCLUDE = `-I${path.join(__dirname, '../../../engine/runtime/include')}`;
const IMAGES_PER_OPERATION = 3;

function hash(pool: Buffer): number {
  return pool.reduce((sum, byte) => (sum * 31 + byte) >>> 0, 0);
}

/** What harness.c would print for the whole workload. */
function interpret({ program, workload }: Subject, image?: Buffer): string {
  try {
    const process = new Process(program, image);
    let log = '';
    for (const operation of workload) {
      const pool = Buffer.from(process.pool);
      const events: Event[] = (process.events = []);
      const output = process.apply(operation);
      for (const event of events) {
        if (event.kind === 'store') event.content.copy(pool, event.line * LINE);
        else log += `${event.kind === 'flush' ? `flush ${event.line}` : 'fence'} ${hash(pool)}\n`;
      }
      log += `output ${output} ${hash(pool)}\n`;
    }
    return log;
  } catch (error) {
    if (error instanceof ProgramFailure) return error.message;
    throw error;
  }
}

function compile(directory: string, subject: Subject, source: string): string {
  const [harness, executable] = [path.join(directory, 'harness.o'), path.join(directory, 'compiled')];
  if (!existsSync(harness)) execFileSync(CLANG, [INCLUDE, '-c', path.join(__dirname, 'harness.c'), '-o', harness]);
  const flags = [INCLUDE, ...compileFlags(subject.program), '-include', path.join(__dirname, 'harness.h')];
  execFileSync(CLANG, [...flags, harness, '-o', executable, '-x', 'c', '-'], { input: source });
  return executable;
}

function execute(executable: string, { program, workload }: Subject, image?: Buffer): string {
  const pool = `${executable}.pool`;
  if (image) writeFileSync(pool, Buffer.concat([image], fileSize(program)));
  else rmSync(pool, { force: true });
  const input = workload.map((operation) => `${operationText(operation)}\n`).join('');
  const { stdout, signal } = spawnSync(executable, [pool, `${poolSize(program)}`], { input, encoding: 'utf8' });
  // A loop that flushes fills the pipe's buffer before its time is up, and Node ends it with SIGTERM.
  if (signal === 'SIGVTALRM' || signal === 'SIGTERM') return 'an endless loop';
  return signal === 'SIGABRT' ? 'an abort' : (signal ?? stdout);
}

function sampleImages(subject: Subject): Buffer[] {
  return runWorkload(subject)
    .filter(writes)
    .flatMap((step) => {
      const images = [...crashStates(step, subject.program.flushStyle)].map(({ image }) => image);
      const stride = Math.ceil(images.length / IMAGES_PER_OPERATION);
      return images.filter((_, position) => position % stride === stride >> 1);
    });
}

/** Runs the workload both ways, on a new pool and on some crash images. Returns the first difference, if any. */
export function findDrift(directory: string, subject: Subject, source = printC(subject)): string | undefined {
  const executable = compile(directory, subject, source);
  for (const image of [undefined, ...sampleImages(subject)]) {
    const compiled = execute(executable, subject, image).split('\n');
    const interpreted = interpret(subject, image).split('\n');
    const line = [...compiled, ''].findIndex((_, position) => compiled[position] !== interpreted[position]);
    if (line >= 0)
      return `from ${image ? 'a crash image' : 'a new pool'}, C gave "${compiled[line]}" and the interpreter "${interpreted[line]}"`;
  }
  return undefined;
}
