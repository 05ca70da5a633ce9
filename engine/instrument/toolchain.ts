// Finds a clang that Witcher can use.
import path from 'node:path';
import type { Target } from '../config/load';
import { WitcherError } from '../support/errors';
import { runTool } from '../support/run-tool';

const OLDEST_CLANG = 14;
const NEWEST_CLANG = 24;

export interface Toolchain {
  clang: string;
  /** The first line of `clang --version`. */
  version: string;
}

function checkPlatform(): void {
  const { platform, arch: architecture } = process;
  if (platform === 'linux' && architecture === 'x64') return;
  throw new WitcherError(
    'unsupported-platform',
    `Witcher runs programs on Linux for x86-64, and this is ${platform} on ${architecture}`,
    'Open the folder in WSL, over SSH or in a container on an x86-64 machine.',
  );
}

async function probe(clang: string): Promise<Toolchain | undefined> {
  const { ok, stdout } = await runTool(clang, ['--version']);
  const major = Number(/clang version (\d+)/.exec(stdout)?.[1]);
  return ok && major >= OLDEST_CLANG ? { clang, version: stdout.split('\n')[0] } : undefined;
}

function configured({ compiler, directory }: Pick<Target, 'compiler' | 'directory'>): string | undefined {
  return compiler?.includes('/') ? path.resolve(directory, compiler) : compiler;
}

/** Takes the compiler named, the one in WITCHER_CLANG, the target's, or the first on the path that is recent enough. */
export async function findToolchain(named?: string, target?: Target): Promise<Toolchain> {
  checkPlatform();
  const chosen = named || process.env.WITCHER_CLANG || (target && configured(target));
  const versioned = Array.from({ length: NEWEST_CLANG - OLDEST_CLANG + 1 }, (_, i) => `clang-${NEWEST_CLANG - i}`);
  for (const clang of chosen ? [chosen] : ['clang', ...versioned]) {
    const toolchain = await probe(clang);
    if (toolchain) return toolchain;
  }
  throw new WitcherError(
    'no-compiler',
    chosen ? `"${chosen}" is not clang ${OLDEST_CLANG} or later` : `clang ${OLDEST_CLANG} or later is not on the path`,
    'Install it (on Debian or Ubuntu: sudo apt-get install clang), or name yours in WITCHER_CLANG or as "compiler" in witcher.json.',
  );
}
