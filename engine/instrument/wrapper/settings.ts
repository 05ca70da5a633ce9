// What a check tells the wrappers that its build runs, through the environment.
import type { Flag } from '../command-line';
import type { Markers } from '../records';
import type { Toolchain } from '../toolchain';

export const SETTINGS_VARIABLE = 'WITCHER_WRAPPER_SETTINGS';

export interface WrapperSettings {
  toolchain: Toolchain;
  /** Added to the build's own. Their paths are absolute. */
  compileFlags: Flag[];
  linkFlags: Flag[];
  markers: Markers;
  /** What the records of objects and of executables get as `settings`. */
  unitSettings: string;
  linkSettings: string;
  /** The folder that stands in for gcc and its kin on the path. Clang itself must not look there. */
  standIns: string;
}
