// A source file's lines, and the way between clang's byte columns and the UTF-16 offsets of editors and the parser.
import { isUtf8 } from 'node:buffer';
import type { Span } from '../support/location';

const BOM = '\xef\xbb\xbf';

interface Line {
  text: string;
  /** Where it starts in `SourceText.text`. */
  offset: number;
  encoding: 'utf8' | 'latin1';
  /** Bytes that clang counts and editors hide: a byte-order mark. */
  hiddenBytes: number;
}

/** A stretch of `SourceText.text`; the end is exclusive. */
export interface Extent {
  startIndex: number;
  endIndex: number;
}

export class SourceText {
  /** The whole file, with "\n" for every kind of line end. */
  readonly text: string;
  private readonly lines: Line[];

  constructor(bytes: Buffer) {
    let offset = 0;
    // Each line is decoded alone, so that one Latin-1 comment does not shift the columns of a UTF-8 line.
    this.lines = bytes
      .toString('latin1')
      .split(/\r\n|\r|\n/)
      .map((raw, index) => {
        const hiddenBytes = index === 0 && raw.startsWith(BOM) ? BOM.length : 0;
        const content = Buffer.from(raw.slice(hiddenBytes), 'latin1');
        const encoding = isUtf8(content) ? 'utf8' : 'latin1';
        const line: Line = { text: content.toString(encoding), offset, encoding, hiddenBytes };
        offset += line.text.length + 1;
        return line;
      });
    this.text = this.lines.map((line) => line.text).join('\n');
  }

  lineText(line: number): string | undefined {
    return this.lines[line - 1]?.text;
  }

  /** The line without the white space around it. */
  trimmedLine(line: number): Extent {
    const { text, offset } = this.lines[line - 1];
    const endIndex = offset + text.trimEnd().length;
    return { startIndex: endIndex - text.trim().length, endIndex };
  }

  offsetAt(line: number, byteColumn: number): number {
    const { text, offset, encoding, hiddenBytes } = this.lines[line - 1];
    return offset + Buffer.from(text, encoding).toString(encoding, 0, Math.max(0, byteColumn - 1 - hiddenBytes)).length;
  }

  byteColumnAt(offset: number): number {
    const line = this.lines[this.lineAt(offset) - 1];
    return line.hiddenBytes + Buffer.byteLength(line.text.slice(0, offset - line.offset), line.encoding) + 1;
  }

  spanOf({ startIndex, endIndex }: Extent): Span {
    const startLine = this.lineAt(startIndex);
    const endLine = this.lineAt(endIndex);
    return {
      startLine,
      startColumn: startIndex - this.lines[startLine - 1].offset + 1,
      endLine,
      endColumn: endIndex - this.lines[endLine - 1].offset + 1,
    };
  }

  private lineAt(offset: number): number {
    return this.lines.findLastIndex((line) => line.offset <= offset) + 1;
  }
}
