// The shape of witcher.json: one definition for its types, its validation and its JSON schema.
import * as z from 'zod';

export const MODELS = ['x86', 'fenced', 'eadr'] as const;
export const MODES = ['quick', 'full', 'exhaustive'] as const;
export type Model = (typeof MODELS)[number];
export type Mode = (typeof MODES)[number];

export const MAX_OPERATIONS = 1_000_000;
export const MAX_SEED = 2 ** 31 - 1;

const weight = z.number().min(0).optional();

const mix = z
  .strictObject({ insert: weight, update: weight, delete: weight, query: weight, scan: weight })
  .refine((weights) => Object.values(weights).some((value) => value > 0), 'needs at least one weight above 0')
  .describe('The relative weight of each operation. One that is left out is not generated.');

const workload = z
  .strictObject({
    operations: z.int().min(1).max(MAX_OPERATIONS).optional().describe('How many operations to generate (2000).'),
    seed: z.int().min(0).max(MAX_SEED).optional().describe('The same seed gives the same operations (1).'),
    mix: mix.optional(),
    file: z.string().min(1).optional().describe('A .wops file to run instead of generated operations.'),
  })
  .refine(
    ({ file, ...generated }) => file === undefined || Object.keys(generated).length === 0,
    'has both "file" and settings for generated operations; keep one or the other',
  )
  .describe('The operations to run.');

const target = z.strictObject({
  sources: z.array(z.string().min(1)).min(1).describe('C and C++ files, or glob patterns, the driver among them.'),
  compileFlags: z.array(z.string()).default([]).describe('Flags for clang, one word each.'),
  linkFlags: z.array(z.string()).default([]).describe('Flags for the linker, such as "-lpmemobj".'),
  driver: z
    .strictObject({ kind: z.enum(['library']) })
    .default({ kind: 'library' })
    .describe('How Witcher runs operations: "library" calls witcher_open and witcher_apply.'),
  workload: workload.default({}),
  model: z.enum(MODELS).default('x86').describe('The persistency model that decides which crash states can occur.'),
  crashIn: z
    .array(z.enum(['operations']))
    .min(1)
    .default(['operations'])
    .describe('Where crashes are simulated.'),
});

export const configSchema = z.strictObject({
  $schema: z.string().optional(),
  targets: z
    .record(z.string().min(1), target)
    .refine((targets) => Object.keys(targets).length > 0, 'needs at least one target')
    .describe('The programs to check, by name.'),
});

export type TargetSettings = z.infer<typeof target>;
export type WorkloadSettings = z.infer<typeof workload>;
export type Mix = z.infer<typeof mix>;

export function configJsonSchema(): object {
  const schema = z.toJSONSchema(configSchema, { io: 'input', target: 'draft-7' });
  return { ...schema, allowComments: true, allowTrailingCommas: true };
}

interface SchemaNode {
  properties?: Record<string, SchemaNode>;
  additionalProperties?: SchemaNode;
}

/** The settings that the object at this path may hold. */
export function settingNames(path: (string | number)[]): string[] {
  let node: SchemaNode | undefined = configJsonSchema();
  for (const step of path) node = node?.properties?.[step] ?? node?.additionalProperties;
  return Object.keys(node?.properties ?? {});
}
