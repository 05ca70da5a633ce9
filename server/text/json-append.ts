// Adds to an object or array of a JSON file with comments. jsonc-parser's own edits would reformat the item before it.
import { stripComments, type Node } from 'jsonc-parser';

/** `item` is a property or an element, on one line. It gets a line of its own if the closing bracket has one. */
export function appendItem(text: string, container: Node, item: string): string {
  const last = container.children?.at(-1);
  const end = last ? last.offset + last.length : container.offset + 1;
  const tail = text.slice(end, container.offset + container.length - 1);
  if (!tail.includes('\n')) return `${text.slice(0, end)}${last ? ', ' : ''}${item}${text.slice(end)}`;

  const indentationAt = (offset: number): string =>
    /^[ \t]*/.exec(text.slice(text.lastIndexOf('\n', offset) + 1))?.[0] ?? '';
  const unit = /^[ \t]+/m.exec(text)?.[0] ?? '  ';
  const indentation = last ? indentationAt(last.offset) : indentationAt(container.offset) + unit;
  const hasComma = stripComments(tail).includes(',');
  const kept = tail.trimEnd();
  const added = `${last && !hasComma ? ',' : ''}${kept}\n${indentation}${item}${hasComma ? ',' : ''}`;
  return text.slice(0, end) + added + text.slice(end + kept.length);
}
