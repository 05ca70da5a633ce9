// Finds a target's suppressions in the comments of its sources and in witcher.json.
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { findNodeAtLocation, parseTree } from 'jsonc-parser';
import { CONFIG_FILE, isCode, type Target } from '../config/load';
import { BUG_ID, BUG_KINDS } from '../config/suppress-schema';
import { SourceText, type Extent } from '../source/source-text';
import { systemCode } from '../support/errors';
import { decodeText, displayPath } from '../support/files';
import type { Location } from '../support/location';
import { SUPPRESSION_MARK } from './suppressions';
import type { Suppression, Warning } from './types';

/** Comments, and what may hold text that looks like one: strings, characters, and numbers with digit separators. */
const TOKEN =
  /\/\/.*|\/\*[^]*?\*\/|\b(?:u8|[uUL])?R"([^\s()\\]*)\([^]*?\)\1"|"(?:\\[^]|[^"\\\n])*"|\b\d[\w.']*|'(?:\\.|[^'\\\n])+'/g;
const MARKED = new RegExp(String.raw`^/[/*][/*!\s]*${SUPPRESSION_MARK}([^:]*)(?::([^]*))?$`);
const FORM = `\`${SUPPRESSION_MARK}: REASON\`, with a kind of bug or a bug's ID before the colon if you wish`;

export interface Suppressions {
  suppressions: Suppression[];
  warnings: Warning[];
}

function locationOf(file: string, source: SourceText, extent: Extent): Location {
  const span = source.spanOf(extent);
  return { file, line: span.startLine, column: source.byteColumnAt(extent.startIndex), function: '', span };
}

/** Gives what is wrong with it, if it is malformed. */
function parseComment(selector: string, text: string): Pick<Suppression, 'reason' | 'kind' | 'bug'> | string {
  const reason = text.replace(/\s*\n\s*(?:\*\s)?/g, ' ').trim();
  const kind = BUG_KINDS.find((name) => name === selector);
  if (!/\p{L}|\p{N}/u.test(reason)) return 'it gives no reason';
  if (!selector || kind) return { reason, kind };
  return BUG_ID.test(selector) ? { reason, bug: selector } : `"${selector}" is neither a kind of bug nor a bug's ID`;
}

/** A comment is about the code on its own line, or else about the next line that has any. */
export function readComments(file: string, bytes: Buffer): Suppressions {
  const found: Suppressions = { suppressions: [], warnings: [] };
  if (!bytes.includes(SUPPRESSION_MARK)) return found;
  const source = new SourceText(bytes);
  const code = source.text
    .replace(TOKEN, (token) => (token[0] === '/' ? token.replace(/[^\n]/g, ' ') : token))
    .split('\n');
  for (const { 0: token, index } of source.text.matchAll(TOKEN)) {
    const marked = MARKED.exec(token.startsWith('/*') ? token.slice(0, -2) : token);
    if (!marked) continue;
    const location = locationOf(file, source, { startIndex: index, endIndex: index + token.length });
    const parsed = parseComment(marked[1].trim(), marked[2] ?? '');
    if (typeof parsed === 'string') {
      const message = `this comment suppresses nothing, because ${parsed}; write ${FORM}`;
      found.warnings.push({ kind: 'bad-suppression', message, location });
    } else {
      const line = code.findIndex((text, i) => i >= location.line - 1 && text.trim()) + 1;
      found.suppressions.push({ origin: 'comment', location, ...parsed, file, line });
    }
  }
  return found;
}

function readSettings({ name, directory, suppress }: Target): Suppression[] {
  if (suppress.length === 0) return [];
  const source = new SourceText(Buffer.from(decodeText(readFileSync(path.join(directory, CONFIG_FILE)))));
  const root = parseTree(source.text, [], { allowTrailingComma: true });
  return suppress.map(({ file, ...entry }, index) => {
    const { offset = 0, length = 0 } = (root && findNodeAtLocation(root, ['targets', name, 'suppress', index])) ?? {};
    const location = locationOf(CONFIG_FILE, source, { startIndex: offset, endIndex: offset + length });
    return { origin: 'config', location, ...entry, file: file && displayPath(directory, file) };
  });
}

/** `files` are the target's inputs, as reports name them. */
export function readSuppressions(target: Target, files: string[]): Suppressions {
  const found = files
    .filter(isCode)
    .sort()
    .flatMap((file) => {
      try {
        return readComments(file, readFileSync(path.resolve(target.directory, file)));
      } catch (error) {
        // A build may remove a source that it generated.
        if (systemCode(error) === 'ENOENT') return [];
        throw error;
      }
    });
  return {
    suppressions: [...found.flatMap(({ suppressions }) => suppressions), ...readSettings(target)],
    warnings: found.flatMap(({ warnings }) => warnings),
  };
}
