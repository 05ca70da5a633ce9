// Runs the built command line, and watches its time and the memory of all its processes.
import { spawn } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { Report, Stats } from '../../engine';
import { REPOSITORY } from '../engine/support/files';

const SAMPLE_MS = 50;

export interface Measured {
  stats: Stats;
  bugs: number;
  seconds: number;
  firstBugSeconds: number | undefined;
  /** The largest sum of the processes' private and proportional memory and the pools in shared memory. */
  peakMegabytes: number;
}

/** Processes and files come and go while they are being counted. */
function orNothing<T>(read: () => T, nothing: T): T {
  try {
    return read();
  } catch {
    return nothing;
  }
}

function bytesOfTree(pid: string): number {
  const read = (file: string): string => orNothing(() => readFileSync(`/proc/${pid}/${file}`, 'utf8'), '');
  const kilobytes = [...read('smaps_rollup').matchAll(/^Pss_(?:Anon|File): +(\d+)/gm)].map((match) => Number(match[1]));
  const children = read(`task/${pid}/children`).split(' ').filter(Boolean);
  return [...kilobytes.map((size) => size * 1024), ...children.map(bytesOfTree)].reduce((a, b) => a + b, 0);
}

function bytesOfFolder(folder: string): number {
  const names = orNothing(() => readdirSync(folder, { recursive: true, encoding: 'utf8' }), []);
  return names.reduce((sum, name) => sum + orNothing(() => statSync(join(folder, name)).blocks * 512, 0), 0);
}

interface Conditions {
  /** This takes time from the check, so a run measures one or the other. */
  watchMemory?: boolean;
}

/** Every check starts with nothing built. */
export async function measureCheck(
  directory: string,
  args: string[],
  { watchMemory }: Conditions = {},
): Promise<Measured> {
  rmSync(join(directory, '.witcher'), { recursive: true, force: true });
  const scratch = mkdtempSync('/dev/shm/witcher-bench-');
  const started = performance.now();
  const elapsed = (): number => (performance.now() - started) / 1000;
  const check = [join(REPOSITORY, 'dist/cli.js'), 'check', directory, '--format', 'json', ...args];
  const child = spawn(process.execPath, check, { env: { ...process.env, WITCHER_SCRATCH: scratch } });
  let [stdout, stderr, peak] = ['', '', 0];
  let firstBugSeconds: number | undefined;
  child.stdout.on('data', (chunk: Buffer) => (stdout += chunk.toString()));
  child.stderr.on('data', (chunk: Buffer) => {
    stderr += chunk.toString();
    if (stderr.includes(': found ')) firstBugSeconds ??= elapsed();
  });
  const sample = (): number => (peak = Math.max(peak, bytesOfTree(String(child.pid)) + bytesOfFolder(scratch)));
  const timer = watchMemory ? setInterval(sample, SAMPLE_MS) : undefined;
  await new Promise((resolve) => child.once('close', resolve));
  const seconds = elapsed();
  clearInterval(timer);
  rmSync(scratch, { recursive: true, force: true });
  if (!stdout) throw new Error(`the check of ${directory} failed:\n${stderr}`);
  const [{ stats, bugs }] = (JSON.parse(stdout) as Report).targets;
  return { stats, bugs: bugs.length, seconds, firstBugSeconds, peakMegabytes: peak / 1e6 };
}
