// One parsed source file, and the search for an access at a position in it.
import type { Node, Tree } from 'web-tree-sitter';
import { findAccess, findStatement, type FoundAccess, type Role } from './accesses';
import type { Extent, SourceText } from './source-text';

/** libpmemobj's block macros are not C until they are expanded, and would derail the statement after them. */
export const TRANSACTION_MACRO = /\bTX_(BEGIN(_PARAM|_CB|_LOCK)?|ONABORT|ONCOMMIT|FINALLY|END)\b/g;

export class ParsedFile {
  private readonly tree: Tree;
  private readonly macros: Extent[] = [];

  constructor(
    readonly source: SourceText,
    private readonly parse: (text: string) => Tree,
  ) {
    const masked = source.text.replace(TRANSACTION_MACRO, (name: string, _stage, _variant, startIndex: number) => {
      this.macros.push({ startIndex, endIndex: startIndex + name.length });
      return (name.startsWith('TX_BEGIN') ? 'if' : '').padEnd(name.length);
    });
    this.tree = parse(masked);
  }

  /** Always finds something: at worst the statement or the line. A `byteColumn` of 0 means that it is unknown. */
  find(line: number, byteColumn: number, role: Role): FoundAccess {
    const wholeLine = this.source.trimmedLine(line);
    const offset = byteColumn > 0 ? this.source.offsetAt(line, byteColumn) : undefined;
    if (offset === undefined) return this.likeliestIn(wholeLine, role) ?? { extent: wholeLine };

    const macro = this.macros.find(({ startIndex }) => startIndex === offset);
    if (macro) {
      const name = this.source.text.slice(macro.startIndex, macro.endIndex);
      return { extent: macro, expression: role === 'call' ? name : undefined };
    }
    if (offset >= wholeLine.endIndex) return { extent: wholeLine };
    const token = tokenAt(this.tree, offset);
    return (
      findAccess(token, role) ??
      this.findInLineAlone(wholeLine, offset, role) ?? { extent: findStatement(token) ?? wholeLine }
    );
  }

  dispose(): void {
    this.tree.delete();
  }

  private likeliestIn({ startIndex, endIndex }: Extent, role: Role): FoundAccess | undefined {
    const found: FoundAccess[] = [];
    for (const word of this.source.text.slice(startIndex, endIndex).matchAll(/\w+|\S/g)) {
      const access = findAccess(tokenAt(this.tree, startIndex + word.index), role);
      if (access?.expression) found.push(access);
    }
    return found.find(({ expression = '' }) => role !== 'call' && /->|[.[*]/.test(expression)) ?? found.at(0);
  }

  /** A line that an unknown macro before it has derailed often parses well by itself. */
  private findInLineAlone({ startIndex, endIndex }: Extent, offset: number, role: Role): FoundAccess | undefined {
    const opening = 'void f() { ';
    const shift = startIndex - opening.length;
    const tree = this.parse(`${opening}${this.source.text.slice(startIndex, endIndex)}\n}`);
    try {
      const found = tree.rootNode.hasError ? undefined : findAccess(tokenAt(tree, offset - shift), role);
      if (!found) return undefined;
      const extent = { startIndex: found.extent.startIndex + shift, endIndex: found.extent.endIndex + shift };
      return { extent, expression: found.expression };
    } finally {
      tree.delete();
    }
  }
}

function tokenAt(tree: Tree, offset: number): Node {
  return tree.rootNode.descendantForIndex(offset, offset + 1) ?? tree.rootNode;
}
