// What a check learnt beyond its bugs, for editors. Kept beside the report; not a public format.
import type { Location } from '../support/location';
import type { Access, CrashRef, ImageId, Invariant, Symptom } from './types';

export interface TargetDetails {
  /** The SHA-256 (hex) of the bytes of each file that the result rests on: sources, headers, workload, settings. */
  inputs: Record<string, string>;
  accesses: AccessDetails[];
  functions: FunctionDetails[];
}

/** A place in the user's sources that touched NVM during the operations. */
export interface AccessDetails {
  kind: 'load' | 'store' | 'flush' | 'fence';
  location: Location;
  /** How many times it ran. */
  count: number;
  /** A few of the invariants that it implies (a load) or must keep (a store). */
  invariants: Invariant[];
  /** For a store: the flushes and fences that made it durable. */
  flushedBy: Access[];
  fencedBy: Access[];
  /** For a store: how many of its runs were still not durable when their operation returned. */
  leftUnpersisted: number;
  /** Images given a verdict that were built around this store, or that crash at this flush or fence. */
  images: number;
  mismatchingImages: number;
  /** For a store: an invariant that it can violate, where every image of that violation passed. */
  benignViolation?: { invariant: Invariant; images: number };
}

export interface FunctionDetails {
  /** The line of the function's definition. */
  location: Location;
  /** How many places in it store to NVM. */
  stores: number;
  images: number;
  /** Suppressed ones among them. */
  bugIds: string[];
}

export interface ImageSummary extends CrashRef {
  image: ImageId;
  symptom: Symptom;
}
