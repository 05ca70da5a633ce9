// Small questions about C and C++ expressions in a syntax tree.
import type { Node } from 'web-tree-sitter';

const NAMED_CAST = /^((static|reinterpret|const|dynamic)_cast\b|std::addressof$)/;

export function field(node: Node, name: string): Node | undefined {
  return node.childForFieldName(name) ?? undefined;
}

export function operatorOf(node: Node): string | undefined {
  return field(node, 'operator')?.text;
}

/** The node's text on one line. */
export function textOf(node: Node | undefined): string | undefined {
  return node?.text.replace(/\s+/g, ' ');
}

/** The expressions between a node's brackets. */
export function operandsOf(list: Node | undefined): Node[] {
  return list?.namedChildren.filter((child) => child.type !== 'comment') ?? [];
}

export function argumentsOf(call: Node): Node[] {
  return operandsOf(field(call, 'arguments'));
}

/** `(name)`, which the parser cannot tell from a cast to a type that it has not seen. */
function looksLikeCast(node: Node | undefined): boolean {
  return node?.type === 'parenthesized_expression' && node.firstNamedChild?.type === 'identifier';
}

function wrappedBy(node: Node): Node | undefined {
  switch (node.type) {
    case 'parenthesized_expression':
      return operandsOf(node)[0];
    case 'cast_expression':
      return field(node, 'value');
    case 'pointer_expression':
      return operatorOf(node) === '&' ? field(node, 'argument') : undefined;
    case 'binary_expression':
      return operatorOf(node) === '&' && looksLikeCast(field(node, 'left')) ? field(node, 'right') : undefined;
    case 'call_expression': {
      const callee = field(node, 'function');
      const [only, ...others] = argumentsOf(node);
      return others.length === 0 && (looksLikeCast(callee) || NAMED_CAST.test(callee?.text ?? '')) ? only : undefined;
    }
    default:
      return undefined;
  }
}

/** The expression without the parentheses, casts and `&` around it. */
export function unwrap(node: Node): Node {
  const inner = wrappedBy(node);
  return inner ? unwrap(inner) : node;
}

/** How likely the expression is to name NVM rather than a local variable: 0 for a plain name or a constant. */
export function indirection(node: Node | undefined): number {
  switch (node?.type) {
    case 'field_expression':
      return 3;
    case 'pointer_expression':
      return operatorOf(node) === '*' ? 2 : 0;
    // Below the others, because of a driver's `argv[1]`.
    case 'subscript_expression':
      return Math.max(1, indirection(field(node, 'argument')));
    case 'binary_expression':
      return Math.max(0, ...operandsOf(node).map((operand) => indirection(unwrap(operand))));
    default:
      return 0;
  }
}

/** The object that a pointer expression points to. */
export function pointee(pointer: Node): string {
  const inner = unwrap(pointer);
  const text = textOf(inner) ?? '';
  if (inner.parent && operatorOf(inner.parent) === '&') return text;
  return inner.type === 'binary_expression' ? `*(${text})` : `*${text}`;
}
