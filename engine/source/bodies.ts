// What a function's body does: the calls that it makes, what it returns, and where a parameter goes.
import type { Node } from 'web-tree-sitter';
import { nameParts } from './outline';

export type Use =
  /** The memory that it points to is read or written. */
  | { kind: 'followed' }
  /** It is stored in memory that outlives the function. */
  | { kind: 'kept' }
  /** It is stored in a local structure, which may or may not be copied on. */
  | { kind: 'held' }
  | { kind: 'scaled'; factor: string }
  | { kind: 'passed'; callee: string; position: number; count: number };

const TRANSPARENT = /^(parenthesized|cast|conditional)_expression$/;
const CAST = /^(static|reinterpret|const)_cast$|^(move|forward)$/;
const CALLS = ['call_expression', 'new_expression'];

function calleeOf(call: Node): string {
  const callee = call.childForFieldName('function') ?? call.childForFieldName('type') ?? call.firstNamedChild;
  return nameParts((callee?.childForFieldName('field') ?? callee)?.text ?? '').at(-1) ?? '';
}

/** The arguments of each call of `name`, and of each `new` or local variable of a class of that name. */
export function argumentsOfCalls(definition: Node, name: string): string[][] {
  const lists = definition.descendantsOfType([...CALLS, 'init_declarator']).flatMap((node) => {
    if (node.type !== 'init_declarator') return calleeOf(node) === name ? [node.childForFieldName('arguments')] : [];
    const value = node.childForFieldName('value');
    return node.parent && value?.type.endsWith('_list') && calleeOf(node.parent) === name ? [value] : [];
  });
  return lists.map((list) => list?.namedChildren.map(({ text }) => text) ?? []);
}

export function returnedExpressions(definition: Node): string[] {
  return definition.descendantsOfType('return_statement').flatMap((node) => node.firstNamedChild?.text ?? []);
}

/** Every expression that the function gives to this local variable. */
export function valuesOfLocal(definition: Node, name: string): string[] {
  return definition
    .descendantsOfType(['init_declarator', 'assignment_expression', 'update_expression'])
    .flatMap((node) => {
      if (node.firstNamedChild?.text.replace(/^[*&\s]+/, '') !== name) return [];
      const isPlain = node.type === 'init_declarator' || node.childForFieldName('operator')?.text === '=';
      return [(isPlain ? node.lastNamedChild : node)?.text ?? ''];
    });
}

function isLocal(definition: Node, name: string): boolean {
  return definition
    .descendantsOfType(['declaration', 'parameter_declaration'])
    .some((node) => node.childrenForFieldName('declarator').some(({ text }) => /\w+/.exec(text)?.[0] === name));
}

/** Follows the variable through casts and copies into other locals. */
export function usesOf(definition: Node, variable: string, seen = new Set<string>()): Use[] {
  if (seen.has(variable)) return [];
  seen.add(variable);

  const stored = (target: Node): Use[] => {
    const name = /\w+/.exec(target.text)?.[0] ?? '';
    if (!isLocal(definition, name) || /->|^\*|\[/.test(target.text)) return [{ kind: 'kept' }];
    return target.type === 'identifier' ? usesOf(definition, name, seen) : [{ kind: 'held' }];
  };

  const passed = (node: Node, list: Node, call: Node): Use[] => {
    if (call.type === 'field_initializer') return [{ kind: 'kept' }];
    const callee = calleeOf(call.type === 'init_declarator' ? (call.parent ?? call) : call);
    if (CAST.test(callee)) return usesAt(call);
    const position = list.namedChildren.findIndex(({ id }) => id === node.id);
    return [{ kind: 'passed', callee, position, count: list.namedChildCount }];
  };

  const usesAt = (node: Node): Use[] => {
    const { parent } = node;
    if (!parent) return [];
    const isFirst = parent.firstNamedChild?.id === node.id;
    const operator = parent.childForFieldName('operator')?.text;
    if (TRANSPARENT.test(parent.type)) return usesAt(parent);
    switch (parent.type) {
      case 'pointer_expression':
        return operator === '*' ? [{ kind: 'followed' }] : [{ kind: 'held' }];
      case 'subscript_expression':
        return isFirst ? [{ kind: 'followed' }] : [];
      case 'field_expression':
        return operator === '->' ? [{ kind: 'followed' }] : [];
      case 'binary_expression': {
        const other = (isFirst ? parent.lastNamedChild : parent.firstNamedChild)?.text;
        if (operator === '*') return [{ kind: 'scaled', factor: `${other}` }, ...usesAt(parent)];
        if (operator === '<<')
          return [{ kind: 'scaled', factor: isFirst ? `1 << (${other})` : '?' }, ...usesAt(parent)];
        return operator === '+' || operator === '|' || operator === '&' ? usesAt(parent) : [];
      }
      case 'assignment_expression':
        if (!isFirst) return parent.firstNamedChild ? stored(parent.firstNamedChild) : [];
        if (operator === '*=') return [{ kind: 'scaled', factor: `${parent.lastNamedChild?.text}` }];
        return operator === '<<=' ? [{ kind: 'scaled', factor: `1 << (${parent.lastNamedChild?.text})` }] : [];
      case 'init_declarator':
        return isFirst ? [] : usesOf(definition, /\w+/.exec(parent.text)?.[0] ?? '', seen);
      case 'initializer_list':
      case 'initializer_pair':
        return [{ kind: parent.parent?.type === 'field_initializer' ? 'kept' : 'held' }];
      case 'argument_list':
        return parent.parent ? passed(node, parent, parent.parent) : [];
      default:
        return [];
    }
  };

  return definition.descendantsOfType('identifier').flatMap((node) => (node.text === variable ? usesAt(node) : []));
}
