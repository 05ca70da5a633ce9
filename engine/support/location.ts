// Places in the user's files.

/** Lines and columns count from 1; columns are UTF-16 units, and the end is exclusive. */
export interface Span {
  startLine: number;
  startColumn: number;
  endLine: number;
  endColumn: number;
}

export interface Place {
  /** Relative to witcher.json for a file below it, otherwise absolute. */
  file: string;
  line: number;
  /** In bytes from 1, as compilers count. */
  column: number;
}

export interface Location extends Place {
  function: string;
  /** The whole assignment, call or read. */
  span?: Span;
  /** The source's text for the memory accessed, such as `slot->key`. */
  expression?: string;
}

export function formatPlace(place: Place): string {
  return `${place.file}:${place.line}:${place.column}`;
}
