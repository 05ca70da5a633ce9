// The settings of a target that say how its program is run.
import * as z from 'zod';

export const PROTOCOLS = ['redis', 'memcached'] as const;
export type Protocol = (typeof PROTOCOLS)[number];

const PLACEHOLDERS = { command: ['pool', 'workload', 'first', 'skip', 'output'], server: ['pool', 'port'] };

/** The kinds of driver that have each setting. */
const OWNERS = {
  args: ['command', 'server'],
  begin: ['command'],
  end: ['command'],
  protocol: ['server'],
  restartArgs: ['server'],
};

const functionName = z.string().regex(/^[A-Za-z_]\w*(?:::[A-Za-z_]\w*)*$/, 'must be the name of a function');
const words = z.array(z.string().refine((word) => !word.includes('\0'), 'cannot hold a zero byte'));

const fields = z.strictObject({
  kind: z
    .enum(['library', 'command', 'server'])
    .describe(
      '"library" calls witcher_open and witcher_apply; "command" runs a program that has its own main; ' +
        '"server" sends requests to one.',
    ),
  args: words
    .optional()
    .describe(
      "A command's arguments, with {pool}, {workload}, {first}, {skip} and {output}. " +
        "With no {workload}, it gets an operation a line on standard input. A server's have {pool} and {port}.",
    ),
  begin: functionName.optional().describe('A function that the command calls before each operation.'),
  end: functionName.optional().describe('A function that the command calls after each operation.'),
  protocol: z.enum(PROTOCOLS).optional().describe("The server's protocol."),
  restartArgs: words.optional().describe('The server\'s arguments when the pool exists, if they are not "args".'),
});

export type DriverSettings = z.infer<typeof fields>;

function checkDriver(driver: DriverSettings, context: z.RefinementCtx): void {
  const refuse = (path: (string | number)[], message: string): void =>
    context.addIssue({ code: 'custom', path, message });
  for (const [name, kinds] of Object.entries(OWNERS)) {
    if (name in driver && !kinds.includes(driver.kind))
      refuse([name], `only a "${kinds.join('" or "')}" driver has this`);
  }
  if (driver.kind === 'library') return;
  const known: string[] = PLACEHOLDERS[driver.kind];
  for (const setting of ['args', 'restartArgs'] as const) {
    driver[setting]?.forEach((word, i) => {
      for (const [text, name] of word.matchAll(/\{(\w+)\}/g)) {
        if (!known.includes(name)) refuse([setting, i], `${text} is not one of {${known.join('}, {')}}`);
      }
    });
    if (driver.kind === 'server' && driver[setting]?.every((word) => !word.includes('{port}'))) {
      refuse([setting], 'must hold {port}, the port on which the server is to listen');
    }
  }
  for (const name of ['protocol', 'args'] as const) {
    if (driver.kind === 'server' && !driver[name]) refuse([name], 'this setting is missing');
  }
  if (driver.begin !== undefined && driver.begin === driver.end) {
    refuse(['end'], 'must be another function than "begin"');
  }
}

const MAX_HEAP_ALIGNMENT = 4096;

const mask = z
  .strictObject({
    operation: words.element.min(1).describe('The name of an operation, which is its first word.'),
    word: z.int().min(1).optional().describe('Hide only this word of each line of its output, counting from 1.'),
    after: words.element.min(1).optional().describe('Hide only the word that follows this text.'),
  })
  .refine(({ word, after }) => word === undefined || after === undefined, {
    path: ['after'],
    message: 'a mask has "word" or "after", and not both',
  });

export type Mask = z.infer<typeof mask>;

export const driverSettings = {
  driver: fields.superRefine(checkDriver).default({ kind: 'library' }).describe('How Witcher runs operations.'),
  heap: z
    .enum(['volatile', 'pool'])
    .default('volatile')
    .describe('"pool" puts what malloc and new return in NVM, for code that emulates NVM with them; see witcher_root.'),
  heapAlignment: z
    .int()
    .refine(
      (bytes) => bytes >= 8 && bytes <= MAX_HEAP_ALIGNMENT && (bytes & (bytes - 1)) === 0,
      `must be a power of two from 8 to ${MAX_HEAP_ALIGNMENT}`,
    )
    .default(16)
    .describe('With "heap": "pool", what every block is aligned to at least. 64 starts each on a cache line.'),
  mask: z
    .array(mask)
    .default([])
    .describe('Outputs, or words of them, that may rightly change at a restart and are not to be compared.'),
};
