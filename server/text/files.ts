// The user's files as they are now: the editor's text where one is open, otherwise the disk's.
import { readFileSync, realpathSync, statSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { TextDocuments } from 'vscode-languageserver';
import { TextDocument } from 'vscode-languageserver-textdocument';
import { URI } from 'vscode-uri';
import { decodeText } from '../../engine/index';

/** One name for a file however it is reached, so that symbolic links do not hide its results. */
export function canonical(file: string): string {
  try {
    return realpathSync.native(file);
  } catch {
    return file;
  }
}

/** The canonical path of a document; undefined for one that is not on the disk. */
export function fileOf(uri: string): string | undefined {
  const parsed = URI.parse(uri);
  return parsed.scheme === 'file' ? canonical(parsed.fsPath) : undefined;
}

export function readIfPresent(file: string): Buffer | undefined {
  try {
    return readFileSync(file);
  } catch {
    return undefined;
  }
}

const splitLines = (text: string): string[] => text.replace(/^\ufeff/, '').split(/\r\n|\r|\n/);

export const decodeLines = (bytes: Buffer): string[] => splitLines(decodeText(bytes));

function diskVersion(file: string): string {
  try {
    const { ino, size, ctimeMs } = statSync(file);
    return `${ino} ${size} ${ctimeMs}`;
  } catch {
    return 'absent';
  }
}

export class Files {
  readonly documents = new TextDocuments(TextDocument);
  private readonly open = new Map<string, TextDocument>();
  private readonly onDisk = new Map<string, { version: string; lines: string[] }>();
  private readonly inEditor = new Map<string, string[]>();

  constructor() {
    this.documents.onDidChangeContent(({ document }) => {
      const file = fileOf(document.uri);
      if (!file) return;
      this.open.set(file, document);
      this.inEditor.delete(file);
    });
    this.documents.onDidClose(({ document }) => {
      for (const [file, { uri }] of this.open) {
        if (uri !== document.uri) continue;
        this.open.delete(file);
        this.inEditor.delete(file);
      }
    });
  }

  /** The same array for as long as the text is the same. `file` is canonical. */
  linesOf(file: string): string[] {
    const document = this.open.get(file);
    if (document) {
      const lines = this.inEditor.get(file) ?? splitLines(document.getText());
      this.inEditor.set(file, lines);
      return lines;
    }
    return this.savedLinesOf(file);
  }

  /** Whether the editor's text is not the disk's. `file` is canonical. */
  isUnsaved(file: string): boolean {
    return this.open.has(file) && !isDeepStrictEqual(this.linesOf(file), this.savedLinesOf(file));
  }

  private savedLinesOf(file: string): string[] {
    const version = diskVersion(file);
    const cached = this.onDisk.get(file);
    if (cached?.version === version) return cached.lines;
    const lines = decodeLines(readIfPresent(file) ?? Buffer.alloc(0));
    this.onDisk.set(file, { version, lines });
    return lines;
  }

  /** The URI under which the editor has the file open. `file` is canonical. */
  openUri(file: string): string | undefined {
    return this.open.get(file)?.uri;
  }
}
