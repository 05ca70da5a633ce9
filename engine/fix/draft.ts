// A file under trial edits. Every line that any edit has added keeps its place in one list, so edits that were made to
// different versions can be combined and dropped freely, and a line is the same object in each version.
import { isUtf8 } from 'node:buffer';
import { diffArrays } from 'diff';
import type { LineChange } from './types';

const BOM = '\xef\xbb\xbf';

export interface Line {
  text: string;
  /** Its bytes and those of its end, a character for each. */
  raw: string;
  end: string;
  /** Its number in the user's file, from 1. A moved line keeps it, and a new one has that of the line above. */
  number: number;
  /** The line that it is a moved or reformatted copy of. */
  copyOf?: Line;
  addedBy?: Patch;
}

/** One edit. */
export interface Patch {
  draft: Draft;
  removed: Line[];
}

export function originOf(line: Line): Line {
  return line.copyOf ? originOf(line.copyOf) : line;
}

export class Draft {
  private readonly bom: string;
  private readonly lines: Line[] = [];
  private readonly original: Line[];
  private readonly encoding: 'utf8' | 'latin1';

  constructor(readonly bytes: Buffer) {
    const whole = bytes.toString('latin1');
    this.bom = whole.startsWith(BOM) ? BOM : '';
    this.encoding = isUtf8(bytes) ? 'utf8' : 'latin1';
    const parts = whole.slice(this.bom.length).split(/(\r\n|\r|\n)/);
    for (let i = 0; i < parts.length; i += 2) {
      const content = Buffer.from(parts[i], 'latin1');
      const text = content.toString(isUtf8(content) ? 'utf8' : 'latin1');
      this.lines.push({ text, raw: parts[i], end: parts[i + 1] ?? '', number: i / 2 + 1 });
    }
    this.original = [...this.lines];
  }

  linesWith(patches: Patch[]): Line[] {
    const removed = new Set(patches.flatMap((patch) => patch.removed));
    return this.lines.filter((line) => !removed.has(line) && (!line.addedBy || patches.includes(line.addedBy)));
  }

  render(lines: Line[]): Buffer {
    const usual = this.original[0].end || '\n';
    const text = lines.map(({ raw, end }, i) => raw + (i + 1 < lines.length ? end || usual : ''));
    return Buffer.from(this.bom + text.join(''), 'latin1');
  }

  /** The edit that turns the version `before` into `text`, whose lines end in "\n". */
  patch(before: Line[], text: string): Patch {
    const patch: Patch = { draft: this, removed: [] };
    const added: { text: string; above: Line | undefined }[] = [];
    let at = 0;
    const texts = before.map((line) => line.text);
    for (const change of diffArrays(texts, text.split('\n'))) {
      if (change.added) added.push(...change.value.map((each) => ({ text: each, above: before[at - 1] })));
      else if (change.removed) patch.removed.push(...before.slice(at, (at += change.count)));
      else at += change.count;
    }
    for (const { text: each, above } of added.reverse()) {
      const code = each.trim();
      const copyOf =
        patch.removed.find((line) => line.text === each) ??
        patch.removed.find((line) => /\w/.test(code) && line.text.includes(code));
      // A line that only moved keeps its bytes, whatever their encoding.
      const raw = copyOf?.text === each ? copyOf.raw : this.encode(each, copyOf ?? patch.removed[0]);
      const { end, number } = copyOf ?? above ?? before[0];
      const line = { text: each, raw, end, number, copyOf, addedBy: patch };
      this.lines.splice(above ? this.lines.indexOf(above) + 1 : 0, 0, line);
    }
    return patch;
  }

  /** Equal for two patches that do the same. */
  signatureOf(patch: Patch, idOf: (line: Line) => number): string {
    const lines = this.lines.filter(({ addedBy }) => !addedBy || addedBy === patch);
    const added = lines.flatMap((line, i) => {
      const above = lines[i - 1] as Line | undefined;
      return line.addedBy ? [above && !above.addedBy ? idOf(above) : '', line.text] : [];
    });
    return JSON.stringify([patch.removed.map(idOf), added]);
  }

  /** How a version differs from the user's file. */
  changesTo(lines: Line[]): LineChange[] {
    const changes: LineChange[] = [];
    const [before, after] = [this.original, lines].map((version) => version.map(({ text }) => text));
    let at = 0;
    for (const { added, removed, count, value } of diffArrays(before, after)) {
      if (added || removed) {
        if (changes.at(-1)?.end !== at) changes.push({ start: at, end: at, lines: [] });
        const change = changes[changes.length - 1];
        if (added) change.lines.push(...value);
        else change.end += count;
      }
      if (!added) at += count;
    }
    return changes;
  }

  /** One file may hold lines in both encodings, so new text follows the line that it came from. */
  private encode(text: string, source: Line | undefined): string {
    const isUtf8Line = this.encoding === 'utf8' || (source && source.raw !== source.text) || /[^\0-\xff]/.test(text);
    return isUtf8Line ? Buffer.from(text).toString('latin1') : text;
  }
}
