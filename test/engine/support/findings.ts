// A bug reduced to what tests compare: its kind, its symptom and its lines.
import type { Bug, BugKind, Place, Symptom } from '../../../engine';

export interface Finding {
  kind: BugKind;
  symptom: Symptom;
  /** "file:line", sorted, each once. */
  persisted: string[];
  unpersisted: string[];
}

export function linesOf(places: Pick<Place, 'file' | 'line'>[]): string[] {
  return [...new Set(places.map(({ file, line }) => `${file}:${line}`))].sort();
}

export function findingOf({ kind, symptom, persisted, unpersisted }: Bug): Finding {
  return { kind, symptom, persisted: linesOf(persisted), unpersisted: linesOf(unpersisted) };
}
