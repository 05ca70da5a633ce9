// A source file as statements in blocks, for those who edit it.
import type { Node, Parser, Tree } from 'web-tree-sitter';
import type { Location } from '../support/location';
import { grammarOf, parse, type Grammar } from './grammars';
import { TRANSACTION_MACRO } from './parsed-file';
import { withoutComments } from './preprocess';
import { SourceText, type Extent } from './source-text';

const STATEMENT = /_statement$|^(declaration|for_range_loop)$/;
const LIST = /^(compound_statement|case_statement|preproc_(if|ifdef|else|elif|elifdef))$/;
const LOOP = /^(for_statement|while_statement|do_statement|for_range_loop)$/;
const FUNCTION = /^(function_definition|lambda_expression)$/;

/** libpmemobj's macros that take types or open blocks are not C until they are expanded. Offsets hold. */
function mask(text: string): string {
  return text
    .replace(/\bTOID\s*\([\w \t:]*\)/g, (type) => type.replace(/\W/g, '_'))
    .replace(/(\b[A-Z][A-Z_]+\([^()]*?)\bstruct\b/g, '$1      ')
    .replace(TRANSACTION_MACRO, (name) => (name.startsWith('TX_BEGIN') ? 'if' : '').padEnd(name.length));
}

/** The node and those around it, innermost first, up to the function that holds it. */
export function ancestry(node: Node): Node[] {
  const nodes = [];
  for (let each: Node | null = node; each && !FUNCTION.test(each.type); each = each.parent) nodes.push(each);
  return nodes;
}

export function holds(outer: Extent, inner: Extent): boolean {
  return outer.startIndex <= inner.startIndex && inner.endIndex <= outer.endIndex;
}

export function isLoop(node: Node): boolean {
  return LOOP.test(node.type);
}

/** Whether it is the whole body of a branch or a loop, with no braces around it. */
export function isBare(node: Node): boolean {
  const { parent } = node;
  if (!parent || node.type === 'compound_statement') return false;
  if (parent.type === 'labeled_statement') return isBare(parent);
  return (
    parent.type === 'else_clause' ||
    ['body', 'consequence'].some((name) => parent.childForFieldName(name)?.equals(node))
  );
}

function isStatement(node: Node): boolean {
  const holder = node.parent?.type ?? '';
  return STATEMENT.test(node.type) && (LIST.test(holder) || holder === 'labeled_statement' || isBare(node));
}

/** The statements of its block, itself among them. A stretch under `#if` counts as one. */
export function siblingsOf(statement: Node): Node[] {
  const { parent } = statement;
  if (!parent || !LIST.test(parent.type)) return [statement];
  return parent.namedChildren.filter(({ type }) => STATEMENT.test(type) || /^(preproc_|ERROR)/.test(type));
}

/** The call, if the statement is nothing else. */
export function callOf(statement: Node): Node | undefined {
  const call = statement.type === 'expression_statement' ? statement.firstNamedChild : null;
  return call?.type === 'call_expression' ? call : undefined;
}

export class CodeFile {
  readonly source: SourceText;
  readonly grammar: Grammar;
  /** The text with its comments blanked. */
  readonly code: string;
  private readonly tree: Tree;

  constructor(
    parser: Parser,
    readonly path: string,
    bytes: Buffer,
  ) {
    this.source = new SourceText(bytes);
    this.code = withoutComments(this.source.text);
    this.grammar = grammarOf(path, this.source.text);
    this.tree = parse(parser, mask(this.source.text), this.grammar);
  }

  get root(): Node {
    return this.tree.rootNode;
  }

  /** On one line, and without comments. */
  textOf({ startIndex, endIndex }: Extent): string {
    return this.code.slice(startIndex, endIndex).replace(/\s*\n\s*/g, ' ');
  }

  /** The assignment, call or other expression that a report's location stands for. */
  nodeAt({ line, column, span }: Location): Node | undefined {
    if (this.source.lineText(span?.endLine ?? line) === undefined) return undefined;
    const start = this.source.offsetAt(line, column);
    const end = span ? this.source.offsetAt(span.endLine, 1) + span.endColumn - 1 : start + 1;
    return this.root.descendantForIndex(start, end) ?? undefined;
  }

  /** The statements around a location, innermost first. None where the parser lost its way. */
  statementsAt(location: Location): Node[] {
    const node = this.nodeAt(location);
    const statements = node ? ancestry(node).filter(isStatement) : [];
    return statements[0]?.type === 'compound_statement' ? [] : statements;
  }

  /** A transaction's block ends with a macro that the parser does not see. */
  endOf(statement: Node): number {
    const end = /\s*TX_END\b;?/y;
    end.lastIndex = statement.endIndex;
    return end.test(this.code) ? end.lastIndex : statement.endIndex;
  }

  dispose(): void {
    this.tree.delete();
  }
}
