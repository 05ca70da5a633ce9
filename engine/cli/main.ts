// The `witcher` command. Exit status: 0 no bug, 1 bugs, 2 could not check.
import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import { version } from '../../package.json';
import { formatError } from '../report/text';
import { asMachineFault, systemCode, WitcherError } from '../support/errors';
import { addCheck, addMerge, COULD_NOT_CHECK } from './check';
import { addDoctor } from './doctor';
import { addFix } from './fix';
import { addInit } from './init';
import { addReplay } from './replay';

function fail(thrown: unknown): void {
  const error = asMachineFault(thrown);
  process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? 0 : COULD_NOT_CHECK;
  if (error instanceof WitcherError) process.stderr.write(formatError(error));
  else if (!(error instanceof CommanderError)) {
    const detail = error instanceof Error ? error.stack : String(error);
    process.stderr.write(`witcher: internal error; please report it, with this text:\n${detail}\n`);
  }
}

/** The first signal lets the work tidy up; a second ends it at once. */
function cancelOnSignals(): AbortSignal {
  const controller = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(name, () => controller.abort());
  return controller.signal;
}

function addLsp(program: Command): void {
  program
    .command('lsp')
    .description('run the language server, for any editor')
    .requiredOption('--stdio', 'talk over standard input and output')
    .option('--clientProcessId <pid>', 'end when this process does')
    .action(() => {
      // The server is a bundle of its own beside this one; the engine knows nothing of it.
      createRequire(__filename)('./server.js');
    });
}

/** For the help only: cli.js hands these to cc.ts before this file is loaded. */
function addWrappers(program: Command): void {
  program.command('cc').description('compile and link C as clang does, with tracing; for CC in your own build');
  program.command('c++').description('the same for C++, and CXX');
}

const program = new Command('witcher')
  .description('Finds crash-consistency bugs in C and C++ programs for persistent memory.')
  .version(version)
  .exitOverride();
// These two have nothing to tidy up, and `init` could not hear a signal while it parses.
const signal = ['lsp', 'init'].includes(process.argv[2]) ? new AbortController().signal : cancelOnSignals();
addInit(program);
addCheck(program, signal);
addReplay(program, signal);
addFix(program, signal);
addMerge(program);
addWrappers(program);
addLsp(program);
addDoctor(program);

// Node's own status for these is 1, which would read as "bugs found".
if (process.argv[2] !== 'lsp') {
  process.on('uncaughtException', (error) => {
    fail(error);
    process.exit();
  });
  // A reader that has had enough, as `head` has, changes no exit status.
  process.stdout.on('error', (error) => systemCode(error) === 'EPIPE' || fail(error));
  process.stderr.on('error', () => undefined);
}
program.parseAsync().catch(fail);
