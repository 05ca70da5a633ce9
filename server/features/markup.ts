// Writes hover text in which the user's names, paths and output can only ever be text.
import { MarkupKind, type Location } from 'vscode-languageserver';

export interface Markup {
  kind: MarkupKind;
  /** Any text. What stands in backticks becomes code. */
  text: (text: string) => string;
  strong: (text: string) => string;
  link: (label: string, target: Location) => string;
}

const oneLine = (text: string): string => text.replace(/\s+/g, ' ');

/** In CommonMark a backslash makes any ASCII punctuation literal. */
const escape = (text: string): string => oneLine(text).replace(/[!-/:-@[-`{-~]/g, '\\$&');

export const MARKDOWN: Markup = {
  kind: MarkupKind.Markdown,
  // A code span that touched the next would join its backticks, and expose the text between.
  text: (text) =>
    oneLine(text)
      .split(/(?<!`)(`[^`]+`)(?!`)/)
      .map((part, position) => (position % 2 === 1 ? part : escape(part)))
      .join(''),
  strong: (text) => `**${escape(text)}**`,
  link(label, { uri, range }) {
    const address = uri.replace(/[\s()<>\\]/g, (unsafe) => `%${unsafe.charCodeAt(0).toString(16).padStart(2, '0')}`);
    return `[${escape(label)}](${address}#L${range.start.line + 1})`;
  },
};

export const PLAIN_TEXT: Markup = { kind: MarkupKind.PlainText, text: oneLine, strong: oneLine, link: oneLine };
