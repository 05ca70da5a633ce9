// From the token that clang's debug information points at to the whole store, read or call around it.
import type { Node } from 'web-tree-sitter';
import { calleeName, knownDestination, likelyDestination, likelySource } from './calls';
import { field, indirection, operandsOf, operatorOf, pointee, textOf, unwrap } from './expressions';
import type { Extent } from './source-text';

export type Role = 'store' | 'load' | 'call';

export interface FoundAccess {
  extent: Extent;
  expression?: string;
}

const ENDS_EXPRESSION = /_statement$|^(declaration|function_definition|field_declaration_list|translation_unit)$/;

/** The token and the expressions around it, innermost first. */
function enclosing(token: Node): Node[] {
  const nodes = [];
  for (let node: Node | null = token; node && !ENDS_EXPRESSION.test(node.type); node = node.parent) nodes.push(node);
  return nodes;
}

/** Whether clang would place this call at the token: at its name, or for a method at the method's. */
function isCallAt(node: Node, token: Node): boolean {
  if (node.type !== 'call_expression') return false;
  const callee = field(node, 'function');
  const name = callee?.type === 'field_expression' ? field(callee, 'field') : callee;
  return name !== undefined && name.startIndex <= token.startIndex && token.endIndex <= name.endIndex;
}

function asmOperand(asm: Node): string | undefined {
  const operand = asm.descendantsOfType(['gnu_asm_output_operand', 'gnu_asm_input_operand']).find((candidate) => {
    return field(candidate, 'constraint')?.text.includes('m');
  });
  return operand && textOf(field(operand, 'value'));
}

/** The store that the node's own syntax makes. */
function storeBy(node: Node): FoundAccess | undefined {
  switch (node.type) {
    case 'assignment_expression':
      return { extent: node, expression: textOf(field(node, 'left')) };
    case 'update_expression': {
      const argument = field(node, 'argument');
      return { extent: node, expression: argument && textOf(unwrap(argument)) };
    }
    case 'field_initializer':
      return { extent: node, expression: textOf(node.firstNamedChild ?? undefined) };
    case 'field_declaration': {
      const value = field(node, 'default_value');
      const name = field(node, 'declarator')?.descendantsOfType('field_identifier').at(0);
      if (!value || !name) return undefined;
      return { extent: { startIndex: name.startIndex, endIndex: value.endIndex }, expression: name.text };
    }
    case 'new_expression': {
      const place = operandsOf(field(node, 'placement')).at(0);
      return place && { extent: node, expression: pointee(place) };
    }
    case 'gnu_asm_expression':
      return { extent: node, expression: asmOperand(node) };
    default:
      return undefined;
  }
}

function assignsToMemory(node: Node | null): boolean {
  return node?.type === 'assignment_expression' && indirection(field(node, 'left')) > 0;
}

function findStore(token: Node): FoundAccess | undefined {
  for (const node of enclosing(token)) {
    if (isCallAt(node, token)) {
      const expression = knownDestination(node);
      if (expression) return { extent: node, expression };
      // Clang places the copy of a whole structure at the right-hand side, which may be a call.
      if (!assignsToMemory(node.parent)) return { extent: node, expression: likelyDestination(node) };
    }
    const store = storeBy(node);
    if (store) return store;
  }
  return undefined;
}

function findLoad(token: Node): FoundAccess | undefined {
  const nodes = enclosing(token);
  const read = (node: Node): FoundAccess => ({ extent: node, expression: textOf(node) });

  // Clang places the read of an element at the first token of the array.
  const element = nodes.findLast(
    (node) => node.type === 'subscript_expression' && node.startIndex === token.startIndex,
  );
  if (element && token.type !== '*') return read(element);
  const call = nodes.find((node) => isCallAt(node, token));
  if (call) return { extent: call, expression: likelySource(call) };

  const parent = token.parent;
  if (!parent) return undefined;
  if (token.type === 'field_identifier' && parent.type === 'field_expression') return read(parent);
  if (token.type === '*' && parent.type === 'pointer_expression') return read(parent);
  // A member of `this`, or a reference.
  if (token.type === 'identifier') return read(token);
  if (parent.type === 'assignment_expression' && operatorOf(parent) === '=') {
    return { extent: parent, expression: textOf(field(parent, 'right')) };
  }
  return nodes.map(storeBy).find((store) => store !== undefined);
}

function findCall(token: Node): FoundAccess | undefined {
  for (const node of enclosing(token)) {
    if (isCallAt(node, token)) return { extent: node, expression: calleeName(node) };
    // An overloaded operator, a constructor or inline assembly: a call with no name to give.
    const store = storeBy(node);
    if (store) return { extent: store.extent };
  }
  return undefined;
}

const FINDERS = { store: findStore, load: findLoad, call: findCall };

export function findAccess(token: Node, role: Role): FoundAccess | undefined {
  return FINDERS[role](token);
}

/** The simple statement around the token, without its semicolon, if it parsed cleanly. */
export function findStatement(token: Node): Extent | undefined {
  const statement = enclosing(token).at(-1)?.parent;
  if (
    !statement ||
    statement.hasError ||
    !/^(expression_statement|return_statement|declaration)$/.test(statement.type)
  ) {
    return undefined;
  }
  return { startIndex: statement.startIndex, endIndex: (statement.lastChild?.previousSibling ?? statement).endIndex };
}
