// A program that writes wildly can damage the events that it has not written out yet.
import { DamagedTrace } from './reader';

/** For the trace of a run that may have gone wrong: what comes before the damage still counts. */
export function upToDamage(read: () => void): void {
  try {
    read();
  } catch (error) {
    if (!(error instanceof DamagedTrace)) throw error;
  }
}
