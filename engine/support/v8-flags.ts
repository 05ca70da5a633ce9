// A check lasts seconds, and V8's optimiser is tuned for programs that run far longer. It works on the cores that the
// jobs need. Import this before the code that it is meant for has run.
import { setFlagsFromString } from 'node:v8';

// V8 would optimise the grammars' huge lexers as soon as one file has been parsed, which takes a fifth of a short
// check's CPU time. This is a hundred times its own threshold, so only a large project's parsing pays for that.
setFlagsFromString('--wasm-tiering-budget=180000000');

// With its own budgets of 460 and 920, one function can take longer to optimise than its stage takes to run. The
// optimiser is then still at work on the planner while images are being judged.
setFlagsFromString('--max-inlined-bytecode-size=60');
setFlagsFromString('--max-inlined-bytecode-size-cumulative=200');
