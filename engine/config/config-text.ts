// The text of witcher.json: its syntax, and where each setting stands.
import { findNodeAtLocation, getNodeValue, parseTree, printParseErrorCode } from 'jsonc-parser';
import type { JSONPath, Node, ParseError } from 'jsonc-parser';
import type { PlacedMessage } from '../support/errors';
import { UNDECODED } from '../support/files';

export const MAX_MISTAKES = 20;

/** By what stands where the parser stopped. Its own word for all of these is "invalid symbol". */
const SLIPS: [start: RegExp, cure: string][] = [
  [/^['‘’“”„«»]/, 'use plain double quotes'],
  [/^```/, 'remove the Markdown fence'],
  [/^#/, 'start a comment with //'],
  [/^(?:<{7}|={7}|>{7})/, 'resolve the merge conflict'],
  [/^(?![ \t\r\n])[\s\p{Cf}]/u, 'remove the invisible character here'],
  [/^\0/, 'a zero byte; save the file as UTF-8'],
  [/^(?:True|False|TRUE|FALSE)\b/, 'write true and false in lower case'],
  [/^[A-Za-z]/, 'put names and text in double quotes'],
];

export class ConfigText {
  private readonly root: Node | undefined;
  private readonly syntaxErrors: ParseError[] = [];

  constructor(
    private readonly file: string,
    private readonly text: string,
  ) {
    try {
      this.root = parseTree(text, this.syntaxErrors, { allowTrailingComma: true });
    } catch (error) {
      // The parser recurses, and has run out of stack.
      if (!(error instanceof RangeError)) throw error;
    }
  }

  /** What keeps the text from having one meaning as JSON. */
  mistakes(): PlacedMessage[] {
    const first = this.syntaxErrors.at(0);
    if (first) return [this.atOffset(first.offset, `not valid JSON: ${this.explain(first)}`)];
    if (!this.root || nestsDeeperThan(this.root, 64)) return [this.atOffset(0, 'it is nested too deeply')];
    const undecoded = stringsIn(this.root).find(({ value }) => String(value).includes(UNDECODED));
    if (undecoded) return [this.atOffset(undecoded.offset, 'this text is not UTF-8; save the file as UTF-8')];
    return repeatedNames(this.root)
      .slice(0, MAX_MISTAKES)
      .map(({ offset, value }) => this.atOffset(offset, `"${value}" is given twice`));
  }

  value(): unknown {
    return this.root && getNodeValue(this.root);
  }

  /** At the setting's name, or at the nearest enclosing one that exists. */
  atSetting(setting: JSONPath, message: string): PlacedMessage {
    const node = this.root && findNodeAtLocation(this.root, setting);
    if (!node && setting.length > 0) return this.atSetting(setting.slice(0, -1), message);
    return this.atOffset((node?.parent?.type === 'property' ? node.parent : node)?.offset ?? 0, message);
  }

  has(setting: JSONPath): boolean {
    return this.root !== undefined && findNodeAtLocation(this.root, setting) !== undefined;
  }

  private atOffset(offset: number, message: string): PlacedMessage {
    const lines = this.text.slice(0, offset).split(/\r\n|\r|\n/);
    const column = Buffer.byteLength(lines[lines.length - 1]) + 1;
    return { place: { file: this.file, line: lines.length, column }, message };
  }

  private explain({ error, offset }: ParseError): string {
    const code = printParseErrorCode(error);
    if (code === 'InvalidEscapeCharacter') return 'write a backslash as \\\\, and separate folders with "/"';
    const slip = code === 'InvalidSymbol' && SLIPS.find(([start]) => start.test(this.text.slice(offset)));
    return slip ? slip[1] : code.replace(/\B[A-Z]/g, ' $&').toLowerCase();
  }
}

function nestsDeeperThan({ children = [] }: Node, depth: number): boolean {
  return depth === 0 || children.some((child) => nestsDeeperThan(child, depth - 1));
}

function stringsIn(node: Node): Node[] {
  return node.type === 'string' ? [node] : (node.children?.flatMap(stringsIn) ?? []);
}

/** JSON would silently keep the last of them. */
function repeatedNames({ type, children = [] }: Node): Node[] {
  const seen = new Set<unknown>();
  const names = type === 'object' ? children.flatMap((property) => property.children?.[0] ?? []) : [];
  return [...names.filter(({ value }) => seen.size === seen.add(value).size), ...children.flatMap(repeatedNames)];
}
