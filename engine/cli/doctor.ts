// `witcher doctor`: tries each thing that a check needs, and says how to get what is missing.
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import type { Command } from 'commander';
import { loadConfig, type Target } from '../config/load';
import { findToolchain, type Toolchain } from '../instrument/toolchain';
import { WitcherError } from '../support/errors';
import { runTool } from '../support/run-tool';
import { freeBytes, Scratch } from '../trace/scratch';

interface Probe {
  name: string;
  /** What it is needed for, unless every check needs it. */
  neededFor?: string;
  packages: string;
  file: string;
  source: string;
  flags: string[];
}

const library = (name: string, call: string): Probe => ({
  name: `lib${name}`,
  neededFor: `programs that use lib${name}`,
  packages: `lib${name}-dev`,
  file: `${name}.c`,
  source: `#include <lib${name}.h>\nint main(void) { return !${call}(); }`,
  flags: [`-l${name}`],
});

const PROBES: Probe[] = [
  {
    name: 'C headers and linker',
    packages: 'libc6-dev binutils',
    file: 'c.c',
    source: '#include <stdio.h>\nint main(void) {}',
    flags: [],
  },
  {
    name: 'C++ library',
    neededFor: 'C++ programs',
    packages: 'g++',
    file: 'cpp.cpp',
    source: '#include <atomic>\nint main() {}',
    flags: ['--driver-mode=g++'],
  },
  library('pmem', 'pmem_errormsg'),
  library('pmem2', 'pmem2_errormsg'),
  library('pmemobj', 'pmemobj_errormsg'),
];

function say(ok: boolean, name: string, detail = ''): void {
  process.stdout.write(`${ok ? 'ok     ' : 'missing'}  ${name}${detail && `: ${detail}`}\n`);
}

function advise(neededFor: string | undefined, packages: string): string {
  return `${neededFor ? `only for ${neededFor}; ` : ''}on Debian or Ubuntu: sudo apt-get install ${packages}`;
}

async function builds({ clang }: Toolchain, folder: string, { file, source, flags }: Probe): Promise<boolean> {
  writeFileSync(path.join(folder, file), `${source}\n`);
  return (await runTool(clang, [file, ...flags, '-o', 'probe'], { cwd: folder })).ok;
}

/** The first target of this folder's witcher.json that names a compiler. A check reports the file's mistakes. */
function targetWithCompiler(): Target | undefined {
  try {
    return loadConfig('.').targets.find(({ compiler }) => compiler !== undefined);
  } catch (error) {
    if (error instanceof WitcherError) return undefined;
    throw error;
  }
}

/** Returns whether a check can run at all. */
async function examine(compiler: string | undefined, scratch: Scratch): Promise<boolean> {
  const toolchain = await findToolchain(compiler, targetWithCompiler()).catch((error: unknown) => {
    if (!(error instanceof WitcherError)) throw error;
    say(false, error.message, error.advice);
  });
  if (!toolchain) return false;
  say(true, 'Linux on x86-64');
  say(true, toolchain.version);
  let ready = true;
  for (const probe of PROBES) {
    const ok = await builds(toolchain, scratch.root, probe);
    say(ok, probe.name, ok ? '' : advise(probe.neededFor, probe.packages));
    ready &&= ok || probe.neededFor !== undefined;
  }
  const hasGdb = (await runTool('gdb', ['--version'])).ok;
  say(hasGdb, 'gdb', hasGdb ? '' : advise('`witcher replay --gdb`', 'gdb'));
  const room = freeBytes(scratch.root) / 2 ** 30;
  say(
    room > 0.1,
    'room for pools',
    `${room.toFixed(1)} GiB in ${path.dirname(scratch.root)}; WITCHER_SCRATCH names another folder`,
  );
  return ready;
}

export function addDoctor(program: Command): void {
  program
    .command('doctor')
    .description('say what is missing on this machine, and how to install it')
    .option('--compiler <clang>', 'the clang to try')
    .action(async ({ compiler }: { compiler?: string }) => {
      const scratch = new Scratch();
      const ready = await examine(compiler, scratch).finally(() => scratch.dispose());
      process.stdout.write(ready ? 'Witcher is ready.\n' : 'Witcher cannot check anything yet.\n');
      process.exitCode = ready ? 0 : 2;
    });
}
