// Turns whatever was thrown into a failure that can cross a process boundary.
import { WitcherError } from '../engine/index';
import type { Failure, Outcome } from './protocol';

export function crash(message: string): Failure {
  const advice = 'Try again. If it happens again, the fault is in Witcher or the machine, and the log has the details.';
  return { code: 'crashed', message, advice, places: [] };
}

export function toFailure(error: unknown): Failure {
  if (!(error instanceof WitcherError)) {
    // Standard error reaches the log, from the server and from its workers.
    console.error(error);
    return crash(`Witcher failed: ${error instanceof Error ? error.message : String(error)}`);
  }
  const { code, message, advice, places } = error;
  return { code, message, advice, places };
}

export function failed(code: Failure['code'], message: string, advice: string): Outcome<never> {
  return { ok: false, failure: { code, message, advice, places: [] } };
}

export function cancelled(): Outcome<never> {
  return failed('cancelled', 'it was cancelled', 'Run it again for a result.');
}

export async function attempt<T>(action: () => T | Promise<T>): Promise<Outcome<T>> {
  try {
    return { ok: true, value: await action() };
  } catch (error) {
    return { ok: false, failure: toFailure(error) };
  }
}

export function describeFailure({ message, advice }: Failure): string {
  return `${message}\n${advice}`;
}
