// The shape of witcher.json: one definition for its types, its validation and its JSON schema.
import * as z from 'zod';
import { driverSettings } from './driver-schema';
import { workload } from './workload-schema';

export const MODELS = ['x86', 'fenced', 'eadr'] as const;
export const MODES = ['quick', 'full', 'exhaustive'] as const;
export type Model = (typeof MODELS)[number];
export type Mode = (typeof MODES)[number];

const target = z.strictObject({
  sources: z.array(z.string().min(1)).min(1).describe('C and C++ files, or glob patterns, the driver among them.'),
  compileFlags: z.array(z.string()).default([]).describe('Flags for clang, one word each.'),
  linkFlags: z.array(z.string()).default([]).describe('Flags for the linker, such as "-lpmemobj".'),
  ...driverSettings,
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
