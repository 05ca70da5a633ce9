// `witcher cc` and `witcher c++`. A build starts this once a file, so it is a small bundle of its own.
import { runWrapper } from '../instrument/wrapper/wrapper';
import { asMachineFault, WitcherError } from '../support/errors';

const [name, ...args] = process.argv.slice(2);

runWrapper(args, name === 'c++').then(
  (status) => (process.exitCode = status),
  (thrown: unknown) => {
    const error = asMachineFault(thrown);
    const detail = error instanceof Error ? error.stack : String(error);
    process.stderr.write(
      error instanceof WitcherError
        ? `witcher: error: ${error.message}\n${error.advice}\n`
        : `witcher: internal error; please report it, with this text:\n${detail}\n`,
    );
    process.exitCode = 1;
  },
);
