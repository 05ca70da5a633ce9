// The shape of witcher.json: one definition for its types, its validation and its JSON schema.
import * as z from 'zod';
import { driverSettings } from './driver-schema';
import { suppressSettings } from './suppress-schema';
import { workload } from './workload-schema';

export const MODELS = ['x86', 'fenced', 'eadr'] as const;
export const MODES = ['quick', 'full', 'exhaustive'] as const;
export type Model = (typeof MODELS)[number];
export type Mode = (typeof MODES)[number];

const text = z.string().min(1);

const build = z
  .strictObject({
    command: text.describe('A shell command, such as "make". It runs with CC and CXX set to the compiler wrappers.'),
    executable: text
      .optional()
      .describe('The program that it makes. Leave it out if it makes libraries for "sources".'),
    directory: text.optional().describe('Where the command runs (the folder of witcher.json).'),
    prebuilt: z.array(text).optional().describe('Objects, libraries or folders of them that are to stay untraced.'),
  })
  .describe("The project's own build.");

const settings = z.strictObject({
  sources: z.array(text).min(1).optional().describe('C and C++ files, or glob patterns, the driver among them.'),
  build: build.optional(),
  compileCommands: text.optional().describe('A compile_commands.json, or its folder, with the flags of "sources".'),
  compiler: text.optional().describe('The clang to use, unless --compiler or WITCHER_CLANG names one.'),
  compileFlags: z.array(z.string()).default([]).describe('Flags for clang, one word each.'),
  linkFlags: z.array(z.string()).default([]).describe('Flags for the linker, such as "-lpmemobj".'),
  ...driverSettings,
  workload: workload.default({}),
  model: z.enum(MODELS).default('x86').describe('The persistency model that decides which crash states can occur.'),
  crashIn: z
    .array(z.enum(['operations', 'creation', 'recovery']))
    .min(1)
    .default(['operations'])
    .describe('Where crashes are simulated: in operations, while the pool is created, and in recovery from a crash.'),
  ...suppressSettings,
});

const target = settings.superRefine(({ sources, build, compileCommands, driver, heap }, context) => {
  const refuse = (path: string[], message: string): void => context.addIssue({ code: 'custom', path, message });
  if (driver.kind === 'server' && heap === 'pool') refuse(['heap'], 'a server must map its pool itself');
  if (build?.executable === undefined) {
    if (!sources) refuse(build ? ['build', 'executable'] : ['sources'], 'this setting is missing');
    return;
  }
  const unused = 'has no use beside "build.executable", which the build compiles and links; keep one or the other';
  if (sources) refuse(['sources'], unused);
  if (compileCommands) refuse(['compileCommands'], unused);
});

export const configSchema = z.strictObject({
  $schema: z.string().optional(),
  targets: z
    .record(z.string().min(1), target)
    .refine((targets) => Object.keys(targets).length > 0, 'needs at least one target')
    .describe('The programs to check, by name.'),
});

export type TargetSettings = z.infer<typeof target>;
export type BuildSettings = z.infer<typeof build>;

export function configJsonSchema(): object {
  const schema = z.toJSONSchema(configSchema, { io: 'input', target: 'draft-7' });
  return { ...schema, allowComments: true, allowTrailingCommas: true };
}

interface SchemaNode {
  properties?: Record<string, SchemaNode>;
  additionalProperties?: SchemaNode;
  items?: SchemaNode;
  oneOf?: SchemaNode[];
  anyOf?: SchemaNode[];
}

function alternatives(node: SchemaNode | undefined): SchemaNode[] {
  return node ? ((node.oneOf ?? node.anyOf)?.flatMap(alternatives) ?? [node]) : [];
}

/** The settings that the object at this path may hold. */
export function settingNames(path: (string | number)[]): string[] {
  let nodes = alternatives(configJsonSchema());
  for (const step of path) {
    nodes = nodes.flatMap((node) => alternatives(node.properties?.[step] ?? node.items ?? node.additionalProperties));
  }
  return nodes.flatMap((node) => Object.keys(node.properties ?? {}));
}
