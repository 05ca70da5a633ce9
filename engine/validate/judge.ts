// What the later stages need of a validator.
import type { CrashImage } from '../crash/image';
import type { Verdict } from './oracles';
import type { Read } from './read-back';

/** What the program does with no crash. A check of the first release saved only the first two fields. */
export interface Baseline {
  outputs: string[];
  cpuMs: number;
  reads?: Read[];
  /** The read-back after a restart at the end, and its outputs. Absent if the program does not get through one. */
  last?: { reads: number[]; outputs: string[] };
  /** What the trial of clean restarts saw change, which a crash cannot be blamed for. */
  unsteady?: Unsteady;
}

export interface Unsteady {
  /** The restarts before these operations changed something. */
  restarts: number[];
  /** The outputs of these types of operation are not compared, but in the first read-back. */
  types: string[];
  /** These reads are left out of the read-backs. */
  reads: number[];
}

/** `slow` is no verdict: the image used up a short time limit, and may or may not hang. */
export type Screening = Verdict | 'slow';

export interface Judge {
  /** May be called again before an earlier call has finished. The images go to at most `replayers` of them. */
  screen(images: CrashImage[], replayers?: number): Promise<Screening[]>;
  /** Gives each image the full time limit, in fresh processes. */
  wait(images: CrashImage[]): Promise<Verdict[]>;
}

export async function verdictsOf(judge: Judge, images: CrashImage[]): Promise<Verdict[]> {
  const screenings = await judge.screen(images);
  const waited = await judge.wait(images.filter((_, i) => screenings[i] === 'slow'));
  return screenings.map((screening) => (screening === 'slow' ? waited.shift() : screening));
}
