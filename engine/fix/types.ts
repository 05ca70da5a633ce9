// What a search for fixes is asked for, and what it finds.
import type { CheckEvent, CheckOptions } from '../check/types';
import type { Bug } from '../report/types';
import type { Place } from '../support/location';

type Passed =
  'directory' | 'target' | 'mode' | 'depth' | 'model' | 'operations' | 'seed' | 'jobs' | 'compiler' | 'signal';

export interface FixOptions extends Pick<CheckOptions, Passed> {
  /** Only the bug with this ID. */
  bug?: string;
  onEvent?: (event: FixEvent) => void;
}

export type FixEvent =
  | CheckEvent
  /** A check of the copy starts. The first, number 0, is of the code as it is. */
  | { type: 'trial'; number: number; edits: string[] };

export interface TargetBug {
  target: string;
  /** Its places are those of the files as they are, without the fixes. */
  bug: Bug;
}

export interface FixEdit {
  place: Place;
  /** For example "Add `persist(&slot->key, sizeof slot->key)`". */
  title: string;
  /** How many statements that fence it adds. */
  fences: number;
}

export interface CuredBug extends TargetBug {
  /** None if the edits for other bugs cure it too. */
  edits: FixEdit[];
}

export interface RemainingBug extends TargetBug {
  /** Why it has no fix. */
  reason: string;
  /** What would cure it, a sentence each. */
  options: string[];
  /** Another bug hid it until that was cured. */
  wasHidden: boolean;
}

/** Whole lines take the place of lines `start` up to `end`, which count from 0. */
export interface LineChange {
  start: number;
  end: number;
  lines: string[];
}

export interface FileChange {
  /** As reports name it. */
  file: string;
  /** The bytes that were checked and the fixed ones, a character for each byte. */
  before: string;
  after: string;
  /** The same change, for an editor. */
  lines: LineChange[];
}

/** All the changes were checked together. */
export interface Fixes {
  /** The folder of witcher.json, with symbolic links resolved. */
  directory: string;
  changes: FileChange[];
  cured: CuredBug[];
  remaining: RemainingBug[];
  /** How many faults show with no crash. None of them gets a fix. */
  concurrencyFaults: number;
  /** The SHA-256 of each file that the result rests on. */
  inputs: Record<string, string>;
  /** How many patched copies were checked. */
  trials: number;
  /** False if the last check left crash images out. */
  complete: boolean;
}
