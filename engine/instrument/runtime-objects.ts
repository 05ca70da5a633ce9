// Compiles the C runtime, once for each user and compiler.
import { accessSync, constants, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import path from 'node:path';
import { assetPath } from '../support/assets';
import { WitcherError } from '../support/errors';
import { digest } from '../support/files';
import { runTool } from '../support/run-tool';
import { mapParallel } from '../support/slots';
import { ObjectCache } from './object-cache';
import type { Toolchain } from './toolchain';

const FLAGS = ['-std=gnu11', '-D_GNU_SOURCE', '-U_FORTIFY_SOURCE', '-O2', '-fPIC', '-fvisibility=hidden', '-w'];
/** The file itself says why. */
const LINKED_FIRST = 'guard.c';

function runtimeFiles(): string[] {
  const folder = assetPath('runtime');
  const names = readdirSync(folder).filter((name) => /\.[ch]$/.test(name));
  return names.sort().map((name) => path.join(folder, name));
}

/** Changes whenever the runtime, and so what instrumented code must match, does. */
export function runtimeVersion(): string {
  return digest(runtimeFiles().map((file) => readFileSync(file, 'utf8')));
}

function userCache(): ObjectCache | undefined {
  try {
    const folder = path.join(process.env.XDG_CACHE_HOME || path.join(homedir(), '.cache'), 'witcher', 'runtime');
    mkdirSync(folder, { recursive: true });
    accessSync(folder, constants.W_OK);
    return new ObjectCache(folder);
  } catch {
    return undefined;
  }
}

/** `fallback` serves a user with no writable cache folder. */
export async function compileRuntime(
  toolchain: Toolchain,
  fallback: () => ObjectCache,
  jobs: number,
  signal?: AbortSignal,
): Promise<string[]> {
  const cache = userCache() ?? fallback();
  const key = digest(toolchain, FLAGS, runtimeVersion());
  const rank = (file: string): number => Number(path.basename(file) !== LINKED_FIRST);
  const sources = runtimeFiles()
    .filter((file) => file.endsWith('.c'))
    .sort((a, b) => rank(a) - rank(b));
  const objects = await mapParallel(sources, jobs, (source) =>
    cache.get(source, key, async (output) => {
      const { ok, stderr } = await runTool(toolchain.clang, [...FLAGS, '-c', source, '-o', output], { signal });
      if (ok) return;
      const advice = "Check that the disk has room and that the C library's headers (libc6-dev) are installed.";
      throw new WitcherError('machine', `Witcher's runtime does not compile:\n${stderr.trim()}`, advice);
    }),
  );
  cache.dropUnused();
  return objects;
}
