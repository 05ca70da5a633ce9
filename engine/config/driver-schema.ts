// The settings of a target that say how its program is run.
import * as z from 'zod';

export const driverSettings = {
  driver: z
    .strictObject({ kind: z.enum(['library']) })
    .default({ kind: 'library' })
    .describe('How Witcher runs operations: "library" calls witcher_open and witcher_apply.'),
};
