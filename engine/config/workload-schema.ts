// The `workload` setting of a target.
import { closest } from 'fastest-levenshtein';
import * as z from 'zod';

export const MAX_OPERATIONS = 1_000_000;
/** As in runtime/format.h. Six operations in flight have 1,957 oracles. */
export const MAX_THREADS = 6;
export const MAX_SEED = 2 ** 31 - 1;
export const DEFAULT_RANGE = { min: 1, max: 2 ** 31 - 1 };
const DEFAULT_LENGTH = 8;
const MAX_LENGTH = 1 << 16;

export const KEY_ARGUMENTS = ['key', 'new-key', 'existing-key', 'removed-key'] as const;
const NAMED_ARGUMENTS = [...KEY_ARGUMENTS, 'value'] as const;
const TYPES = ['integer', 'string', 'choice'] as const;

const weight = z.number().min(0).optional();

const mix = z
  .strictObject({
    insert: weight.describe('The weight of `insert KEY VALUE`.'),
    update: weight.describe('The weight of `update KEY VALUE`.'),
    delete: weight.describe('The weight of `delete KEY`.'),
    query: weight.describe('The weight of `query KEY`.'),
    scan: weight.describe('The weight of `scan KEY COUNT`.'),
  })
  .refine((weights) => Object.values(weights).some((value) => value > 0), 'needs at least one weight above 0')
  .describe('The relative weight of each key-value operation. One that is left out is not generated.');

const INTEGER_EXPECTED = 'expected a whole number; write one beyond 2^53 in quotes, as "18446744073709551615"';
const bound = z
  .union([z.int(INTEGER_EXPECTED), z.string().regex(/^-?\d{1,40}$/, { error: INTEGER_EXPECTED, abort: true })], {
    error: INTEGER_EXPECTED,
  })
  .optional();
const length = z.int().min(0).max(MAX_LENGTH).optional();

const wordSettings = {
  type: z.enum(TYPES).optional().describe('A decimal "integer" (the default), a "string", or a "choice" of words.'),
  min: bound.describe('The least integer (1). Write one beyond 2^53 in quotes.'),
  max: bound.describe('The greatest integer (2147483647). Write one beyond 2^53 in quotes.'),
  minLength: length.describe('The fewest bytes of a string, with its prefix (8, or maxLength if that is less).'),
  maxLength: length.describe('The most bytes of a string, with its prefix (8, or minLength if that is more).'),
  alphabet: z
    .string()
    .regex(/^[ -~]+$/, 'expected one or more printable ASCII characters')
    .optional()
    .describe('The characters that a string is made of (a to z).'),
  prefix: z
    .string()
    .regex(/^[ -~]*$/, 'expected printable ASCII characters')
    .optional()
    .describe('What every string starts with, such as "user:".'),
  of: z
    .array(z.union([z.string().regex(/^[^\0]*$/, 'cannot hold a zero byte'), z.number()], 'expected a word or number'))
    .min(1)
    .optional()
    .describe('The words of a choice, each as likely as the others.'),
};

const plainWords = z.strictObject(wordSettings);
export type WordSettings = z.infer<typeof plainWords>;

const TYPE_OF_SETTING: Record<string, (typeof TYPES)[number] | undefined> = {
  min: 'integer',
  max: 'integer',
  minLength: 'string',
  maxLength: 'string',
  alphabet: 'string',
  prefix: 'string',
  of: 'choice',
};

/** The lengths of a string, with its prefix. */
export function lengthsOf({ minLength, maxLength, prefix = '' }: WordSettings): { min: number; max: number } {
  const usual = prefix.length + DEFAULT_LENGTH;
  const min = minLength ?? Math.min(usual, maxLength ?? usual);
  return { min: Math.max(min, prefix.length), max: maxLength ?? Math.max(usual, min) };
}

function complain(context: z.RefinementCtx, path: (string | number)[], message: string): void {
  context.addIssue({ code: 'custom', path, message });
}

function checkWords(settings: WordSettings, context: z.RefinementCtx): void {
  const { type = 'integer', min = DEFAULT_RANGE.min, max = DEFAULT_RANGE.max } = settings;
  for (const name of Object.keys(settings)) {
    const needed = TYPE_OF_SETTING[name];
    if (needed && needed !== type) complain(context, [name], `needs "type": "${needed}"`);
  }
  if (type === 'choice' && !settings.of) complain(context, [], 'a choice needs "of", a list of words');
  if (BigInt(min) > BigInt(max)) complain(context, [], `"min" (${min}) is above "max" (${max})`);
  const lengths = lengthsOf(settings);
  if (lengths.min > lengths.max) complain(context, ['maxLength'], 'is less than "minLength" or the length of "prefix"');
}

const words = plainWords.superRefine(checkWords);

const keys = z
  .strictObject({
    ...wordSettings,
    sharedPrefixes: z
      .number()
      .min(0)
      .max(1)
      .optional()
      .describe('The share of new keys that start with some bytes or bits of an earlier key, as tries need (0).'),
    order: z.enum(['random', 'ascending', 'descending']).optional().describe('The order of new keys ("random").'),
    skew: z
      .number()
      .min(0)
      .max(10)
      .optional()
      .describe('The Zipf exponent by which older keys are used more often: 0 is even (the default), 0.99 as in YCSB.'),
    duplicates: z.boolean().optional().describe('Whether `insert` may take a key that was inserted before (true).'),
  })
  .superRefine((settings, context) => {
    checkWords(settings, context);
    if (!settings.sharedPrefixes) return;
    if (settings.type === 'choice' || (settings.order ?? 'random') !== 'random') {
      complain(context, ['sharedPrefixes'], 'applies only to integers and strings in random order');
    }
  })
  .describe('What keys look like, and how they are chosen.');

const namedArgument = z
  .enum(NAMED_ARGUMENTS)
  .describe(
    '"key": mostly one in the store. "new-key": one that this operation adds. "existing-key": one in the store. ' +
      '"removed-key": one that this operation takes out. "value": as "values" says.',
  );

/** A union's own message says only that no form fits. */
function explainArgument({ input }: { input?: unknown }): string {
  if (typeof input === 'string') {
    if (TYPES.some((type) => type === input)) return `write this argument as { "type": "${input}" }`;
    return `unknown argument "${input}"; the nearest is "${closest(input, NAMED_ARGUMENTS)}"`;
  }
  const [issue] = words.safeParse(input).error?.issues ?? [];
  if (issue?.code === 'unrecognized_keys') {
    return `unknown setting "${issue.keys[0]}"; the nearest is "${closest(issue.keys[0], Object.keys(wordSettings))}"`;
  }
  if (issue && issue.path.length > 0)
    return `"${issue.path.join('.')}": ${issue.message.replace(/^Invalid \w+: /, '')}`;
  return `expected one of "${NAMED_ARGUMENTS.join('", "')}", or an object with a "type"`;
}

const times = z.int().min(0).max(MAX_OPERATIONS);

const customOperation = z
  .strictObject({
    weight: weight.describe('How often it is drawn, against the other operations and those of "mix" (1).'),
    args: z
      .array(z.union([namedArgument, words], { error: explainArgument }))
      .max(64)
      .optional()
      .describe('Its arguments: kinds of key, "value", or objects such as { "min": 1, "max": 100 }.'),
    atStart: times.optional().describe('How many times it runs before any operation is drawn (0).'),
    atEnd: z
      .union([times, z.literal('each-key')], 'expected a count or "each-key"')
      .optional()
      .describe('How many times it runs last, so that damage shows: a count, or "each-key" (0).'),
  })
  .refine(({ atEnd, args = [] }) => atEnd !== 'each-key' || args.some(takesKnownKey), {
    path: ['atEnd'],
    error: '"each-key" needs a "key", "existing-key" or "removed-key" among "args"',
  });

export function takesKnownKey(argument: unknown): boolean {
  return argument === 'key' || argument === 'existing-key' || argument === 'removed-key';
}

const custom = z
  .record(z.string().regex(/^[^\0]+$/), customOperation)
  .describe('Your own operations, by name. With these, key-value operations are generated only if "mix" is given.');

export const workload = z
  .strictObject({
    operations: z.int().min(1).max(MAX_OPERATIONS).optional().describe('How many operations to generate (2000).'),
    seed: z
      .int()
      .min(0)
      .max(MAX_SEED)
      .optional()
      .describe('The same seed gives the same operations and schedules (1).'),
    threads: z
      .int()
      .min(1)
      .max(MAX_THREADS)
      .optional()
      .describe(
        'Above 1, operations also come in groups of so many, which run at the same time on colliding keys (1).',
      ),
    mix: mix.optional(),
    keys: keys.optional(),
    values: words.optional().describe('What values look like.'),
    custom: custom.optional(),
    file: z.string().min(1).optional().describe('A .wops file to run instead of generated operations.'),
  })
  .refine(
    ({ file, seed: _seed, ...generated }) => file === undefined || Object.keys(generated).length === 0,
    'has both "file" and settings for generated operations; keep one or the other',
  )
  .superRefine(({ mix, custom }, context) => {
    if (!custom) return;
    for (const name of Object.keys(custom)) {
      if (mix && Object.hasOwn(mix, name)) complain(context, ['custom', name], 'is in "mix" too; keep one of the two');
    }
    if (!mix && Object.values(custom).every((operation) => operation.weight === 0)) {
      complain(context, ['custom'], 'needs at least one operation with a weight above 0');
    }
  })
  .describe('The operations to run.');

export type WorkloadSettings = z.infer<typeof workload>;
export type Mix = z.infer<typeof mix>;
export type KeySettings = z.infer<typeof keys>;
export type CustomOperation = z.infer<typeof customOperation>;
export type Argument = NonNullable<CustomOperation['args']>[number];
