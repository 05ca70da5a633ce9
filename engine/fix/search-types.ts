// What the search needs of whoever builds and checks for it.
import type { Mode } from '../config/schema';
import type { Place } from '../support/location';
import type { Line, Patch } from './draft';
import type { Candidate } from './edits/candidate';
import type { TargetBug } from './types';

/** Its `line` is one of the user's file. */
export interface Edit extends Omit<Candidate, 'texts'> {
  patches: Patch[];
}

/** A bug in one trial. Its places are those of that trial's text. */
export interface Sighting extends TargetBug {
  isSuppressed: boolean;
  isDesignFault: boolean;
  /** Names of its stores that hold in every trial. */
  persisted: string[];
  lost: string[];
  /** The lines of its stores and of their callers. */
  lines: Line[];
  /** The line of the user's file that a place of the bug stands for. */
  numberOf: (place: Place) => number;
}

export interface Trial {
  sightings: Sighting[];
  complete: boolean;
  images: number;
}

/** The patched copy gave no verdict that counts. */
export interface Failure {
  /** Completes "the edit ...". */
  reason: string;
  /** Those that the compiler or the program blamed. */
  lines: Line[];
}

export interface Bench {
  run(edits: Edit[], mode: Mode): Promise<Trial | Failure>;
  propose(sightings: Sighting[]): Promise<Map<Sighting, Edit[]>>;
}
