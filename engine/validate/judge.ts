// What the later stages need of a validator.
import type { CrashImage } from '../crash/image';
import type { Verdict } from './oracles';

/** The run with no crash. */
export interface Baseline {
  outputs: string[];
  cpuMs: number;
}

export interface Judge {
  /** May be called again before an earlier call has finished. The images go to at most `replayers` of them. */
  judge(images: CrashImage[], replayers?: number): Promise<Verdict[]>;
}
