// An expected failure, as the terminal words it.
import { formatError } from '../../../engine/report/text';
import { WitcherError } from '../../../engine/support/errors';

/** Fails unless `action` throws a WitcherError. */
export function refusalOf(action: () => unknown): string {
  try {
    action();
  } catch (error) {
    if (error instanceof WitcherError) return formatError(error);
    throw error;
  }
  throw new Error('nothing was refused');
}
