// What setting a project up gives: the files, and what to tell the user.
import type { PlacedMessage } from '../support/errors';

export interface StoreName {
  name: string;
  /** The file that declares it, relative to the project. */
  file: string;
  /** What chooses it: its name, or its file and name if the name is not unique. */
  id: string;
}

export interface SetupFile {
  /** Relative to the project. */
  path: string;
  text: string;
}

export interface Setup {
  /** The stores that were found, the likeliest first. */
  stores: StoreName[];
  /** The one that is set up. None if there is none, or if the project has a driver. */
  store?: StoreName;
  /** What was found, such as `["insert", "kv_put"]`. */
  findings: [string, string][];
  /** What the user should know, and that does not stop a check. */
  notes: string[];
  /** The driver's path, whether it is new or the project's own. */
  driver: string;
  /** The files to write. */
  files: SetupFile[];
  /** The lines of the driver that the user must fill in. */
  marks: PlacedMessage[];
}
