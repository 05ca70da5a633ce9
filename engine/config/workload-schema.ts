// The `workload` setting of a target.
import * as z from 'zod';

export const MAX_OPERATIONS = 1_000_000;
export const MAX_SEED = 2 ** 31 - 1;

const weight = z.number().min(0).optional();

const mix = z
  .strictObject({ insert: weight, update: weight, delete: weight, query: weight, scan: weight })
  .refine((weights) => Object.values(weights).some((value) => value > 0), 'needs at least one weight above 0')
  .describe('The relative weight of each operation. One that is left out is not generated.');

export const workload = z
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

export type WorkloadSettings = z.infer<typeof workload>;
export type Mix = z.infer<typeof mix>;
