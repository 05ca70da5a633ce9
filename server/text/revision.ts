// The files as one check saw them, and the way from that check's locations to the editor's.
import path from 'node:path';
import type { Location as EditorLocation } from 'vscode-languageserver';
import { URI } from 'vscode-uri';
import type { Location, Place } from '../protocol';
import { Edits } from './edits';
import { canonical, decodeLines, readIfPresent, type Files } from './files';

interface Original {
  bytes: Buffer;
  lines: string[];
  compared?: { with: string[]; edits: Edits };
}

/** The engine counts the columns of these in UTF-8, however they are saved. */
const DECODED_BY_WITCHER = /\.(?:json|wops)$/;

/** A compiler counts the bytes as they were saved: a byte-order mark, and one for each Latin-1 letter. */
function columnInUtf8({ bytes, lines }: Original, place: Place | Location): number {
  const { file, line, column } = place;
  if (('span' in place && place.span) || DECODED_BY_WITCHER.test(file)) return column;
  const saved = bytes.toString('latin1').split(/\r\n|\r|\n/, line)[line - 1] ?? '';
  const text = lines[line - 1] ?? '';
  const start = Buffer.from(saved.slice(0, column - 1), 'latin1');
  const length = saved.length === text.length ? start.length : new TextDecoder().decode(start).length;
  return Buffer.byteLength(text.slice(0, length)) + 1;
}

export class Revision {
  private readonly originals = new Map<string, Original>();
  private readonly paths = new Map<string, string>();
  /** A file had changed before it could be read, so its lines cannot be followed. */
  private lostOriginal = false;

  constructor(
    private readonly directory: string,
    private readonly files: Files,
  ) {}

  /** The canonical path of a location's `file`. */
  pathOf(file: string): string {
    const known = this.paths.get(file) ?? canonical(path.resolve(this.directory, file));
    this.paths.set(file, known);
    return known;
  }

  /** Takes the disk's text as the checked one, unless the file is known already. */
  capture(file: string): void {
    this.originalOf(this.pathOf(file));
  }

  /** Sets the checked text of a file; undefined when it is no longer to be had. */
  restore(file: string, bytes: Buffer | undefined): void {
    if (bytes) this.originals.set(this.pathOf(file), { bytes, lines: decodeLines(bytes) });
    else this.capture(file);
    this.lostOriginal ||= !bytes;
  }

  capturedBytes(file: string): Buffer | undefined {
    return this.originals.get(this.pathOf(file))?.bytes;
  }

  includes(canonicalFile: string): boolean {
    return this.originals.has(canonicalFile);
  }

  get stale(): boolean {
    return this.lostOriginal || [...this.originals.keys()].some((file) => this.editsOf(file).significant);
  }

  get hasUnsavedEdits(): boolean {
    return [...this.originals.keys()].some((file) => this.editsOf(file).significant && this.files.isUnsaved(file));
  }

  matchesDisk(canonicalFile: string): boolean {
    return this.originals.get(canonicalFile)?.bytes.equals(readIfPresent(canonicalFile) ?? Buffer.alloc(0)) ?? false;
  }

  editsOf(canonicalFile: string): Edits {
    const original = this.originalOf(canonicalFile);
    const now = this.files.linesOf(canonicalFile);
    if (original.compared?.with !== now) original.compared = { with: now, edits: new Edits(original.lines, now) };
    return original.compared.edits;
  }

  locate(place: Place | Location): EditorLocation & { deleted: boolean } {
    const file = this.pathOf(place.file);
    const uri = this.files.openUri(file) ?? URI.file(path.resolve(this.directory, place.file)).toString();
    const column = columnInUtf8(this.originalOf(file), place);
    return { uri, ...this.editsOf(file).follow({ ...place, column }) };
  }

  editorLocation(place: Place | Location): EditorLocation {
    const { uri, range } = this.locate(place);
    return { uri, range };
  }

  private originalOf(canonicalFile: string): Original {
    let original = this.originals.get(canonicalFile);
    if (!original) {
      const bytes = readIfPresent(canonicalFile) ?? Buffer.alloc(0);
      original = { bytes, lines: decodeLines(bytes) };
      this.originals.set(canonicalFile, original);
    }
    return original;
  }
}
