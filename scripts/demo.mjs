// Checks the bundled hash table and prints its bugs.
import { run } from './prerequisites.mjs';

const BUGS_FOUND = 1;
const args = ['dist/cli.js', 'check', 'examples/hash-table', '--mode', 'quick'];

console.error(`node ${args.join(' ')}\n`);
const status = run(process.execPath, args);
if (status === 0) console.error('\nThe example has bugs, so this result is wrong.');
// The example's bugs are there on purpose: finding them is success.
process.exitCode = status === BUGS_FOUND ? 0 : 2;
