// The setting of a target that accepts known bugs.
import * as z from 'zod';

export const BUG_KINDS = ['ordering', 'atomicity', 'durability'] as const;
export const BUG_ID = /^[0-9a-f]{8}$/;

const suppression = z
  .strictObject({
    bug: z.string().regex(BUG_ID, "must be a bug's ID, of 8 hex digits").optional().describe("The bug's ID."),
    file: z.string().min(1).optional().describe("The file that holds one of the bug's stores, or a folder above it."),
    function: z.string().min(1).optional().describe('The function that holds that store, without its class.'),
    kind: z.enum(BUG_KINDS).optional().describe('Only bugs of this kind.'),
    reason: z.string().regex(/\S/, 'must say why the bug is accepted').describe('Why the bug is accepted.'),
  })
  .refine((entry) => entry.bug ?? entry.file ?? entry.function, 'needs "bug", "file" or "function"');

export const suppressSettings = {
  suppress: z
    .array(suppression)
    .default([])
    .describe('Bugs that do not fail the check. An entry takes those that fit all of its fields.'),
};
