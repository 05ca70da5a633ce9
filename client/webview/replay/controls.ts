// What the sections of the replay page may do to it.
export interface Controls {
  /** The selected row of the timeline. */
  selected: number;
  select: (row: number) => void;
  /** Reruns with the pieces lost if they persisted, and the reverse; or says why that cannot be. */
  toggle: (pieces: number[]) => void;
  /** Reruns with the crash just after the row. */
  moveCrash: (row: number) => void;
}
