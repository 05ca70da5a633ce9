// The settings of a target that say how its program is run.
import * as z from 'zod';

const PLACEHOLDERS = ['pool', 'workload', 'first', 'skip', 'output'];

const functionName = z.string().regex(/^[A-Za-z_]\w*(?:::[A-Za-z_]\w*)*$/, 'must be the name of a function');

const fields = z.strictObject({
  kind: z
    .enum(['library', 'command'])
    .describe('"library" calls witcher_open and witcher_apply; "command" runs a program that has its own main.'),
  args: z
    .array(z.string().refine((word) => !word.includes('\0'), 'cannot hold a zero byte'))
    .optional()
    .describe(
      "The command's arguments, with {pool}, {workload}, {first}, {skip} and {output}. " +
        'With no {workload}, it gets an operation a line on standard input.',
    ),
  begin: functionName.optional().describe('A function that the command calls before each operation.'),
  end: functionName.optional().describe('A function that the command calls after each operation.'),
});

export type DriverSettings = z.infer<typeof fields>;

function checkDriver(driver: DriverSettings, context: z.RefinementCtx): void {
  const refuse = (path: (string | number)[], message: string): void =>
    context.addIssue({ code: 'custom', path, message });
  for (const name of ['args', 'begin', 'end'] as const) {
    if (driver.kind !== 'command' && driver[name] !== undefined) refuse([name], 'only a "command" driver has this');
  }
  driver.args?.forEach((word, i) => {
    for (const [text, name] of word.matchAll(/\{(\w+)\}/g)) {
      if (!PLACEHOLDERS.includes(name)) refuse(['args', i], `${text} is not one of {${PLACEHOLDERS.join('}, {')}}`);
    }
  });
  if (driver.begin !== undefined && driver.begin === driver.end) {
    refuse(['end'], 'must be another function than "begin"');
  }
}

export const driverSettings = {
  driver: fields.superRefine(checkDriver).default({ kind: 'library' }).describe('How Witcher runs operations.'),
  heap: z
    .enum(['volatile', 'pool'])
    .default('volatile')
    .describe('"pool" puts what malloc and new return in NVM, for code that emulates NVM with them; see witcher_root.'),
};
