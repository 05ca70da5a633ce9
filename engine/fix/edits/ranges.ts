// Names, in the source's own words, the memory that a store writes.
import type { Node } from 'web-tree-sitter';
import { calleeName, knownDestination } from '../../source/calls';
import type { CodeFile } from '../../source/code-file';
import { argumentsOf, field, operandsOf, operatorOf, unwrap } from '../../source/expressions';
import { sizeOf } from './layout';

export interface Range {
  address: string;
  size: string;
  /** The object at that address, if the range is all of one. */
  object?: string;
  /** The size may differ from one run to the next. */
  isVariable?: boolean;
}

/** An expression that a cast or a unary operator takes whole. */
function isPrimary(text: string): boolean {
  let flat = text;
  while (/\([^()]*\)|\[[^[\]]*\]/.test(flat)) flat = flat.replace(/\([^()]*\)|\[[^[\]]*\]/g, '_');
  return /^[&*]*(?:[\p{L}\p{N}_.]|->|::)+$/u.test(flat);
}

export const operand = (text: string): string => (isPrimary(text) ? text : `(${text})`);

/** What the expression was when the statement ran, in words that hold after it. */
function settled(text: string, when: 'before' | 'after'): string {
  const name = String.raw`\w+(?:(?:->|\.)\w+)*`;
  const [stays, shifts] = [String.raw`(\+\+|--)(${name})`, String.raw`(${name})(\+\+|--)`];
  const shifted = (variable: string, operator: string): string =>
    `(${variable} ${(operator === '++') === (when === 'before') ? '+' : '-'} 1)`;
  return text
    .replace(new RegExp(shifts, 'g'), (_, variable: string, operator: string) =>
      when === 'after' ? shifted(variable, operator) : variable,
    )
    .replace(new RegExp(stays, 'g'), (_, operator: string, variable: string) =>
      when === 'after' ? variable : shifted(variable, operator),
    )
    .replace(/\[\(([^()]*)\)\]/g, '[$1]');
}

export class RangeFinder {
  /** `when` is where, beside the statement, the words must hold. */
  constructor(
    private readonly file: CodeFile,
    private readonly when: 'before' | 'after',
  ) {}

  /** The likeliest first. `node` is the store itself, or a call that leads to it. */
  of(node: Node): Range[] {
    switch (node.type) {
      case 'assignment_expression':
        return this.lvalue(field(node, 'left'));
      case 'update_expression':
        return this.lvalue(field(node, 'argument'));
      case 'gnu_asm_expression':
        return node.descendantsOfType(['gnu_asm_output_operand', 'gnu_asm_input_operand']).flatMap((operand) => {
          return field(operand, 'constraint')?.text.includes('m') ? this.lvalue(field(operand, 'value')) : [];
        });
      case 'new_expression':
        return this.constructed(node);
      case 'call_expression':
        // In `get_memcpy(map)(to, from, size)` the store is the outer call's.
        return node.parent?.type === 'call_expression' ? this.of(node.parent) : this.call(node);
      default:
        return node.parent && !node.type.endsWith('_statement') ? this.of(node.parent) : [];
    }
  }

  /** The object that a call's result initialises or points to: a constructor or an allocator wrote it. */
  resultOf(node: Node): Range[] {
    let value = node;
    while (/^(cast|parenthesized)_expression$/.test(value.parent?.type ?? '')) value = value.parent ?? value;
    const { parent } = value;
    if (parent?.type === 'assignment_expression') {
      const left = field(parent, 'left');
      return left ? [this.pointee(this.text(left))] : [];
    }
    const declarator = parent?.type === 'init_declarator' ? field(parent, 'declarator') : undefined;
    return declarator ? [this.pointee(this.text(declarator).replace(/^.*[*\s]/, ''))] : [];
  }

  private text(node: Node): string {
    return settled(this.file.textOf(node), this.when);
  }

  private object(object: string): Range {
    const address = object.startsWith('*') ? object.slice(1) : `&${object}`;
    return { address, size: sizeOf(this.file, object), object };
  }

  private pointee(pointer: string): Range {
    return this.object(`*${operand(pointer)}`);
  }

  /** A bit-field has no address, so the structure that holds it comes second. */
  private lvalue(node: Node | undefined): Range[] {
    if (!node) return [];
    if (node.type === 'parenthesized_expression') return this.lvalue(operandsOf(node)[0]);
    const owner = node.type === 'field_expression' ? field(node, 'argument') : undefined;
    const whole = owner && (operatorOf(node) === '->' ? this.pointee(this.text(owner)) : this.object(this.text(owner)));
    return [this.object(this.text(node)), ...(whole ? [whole] : [])];
  }

  private constructed(node: Node): Range[] {
    const [place, type] = [operandsOf(field(node, 'placement')).at(0), field(node, 'type')];
    const placed = place && type && !this.text(place).includes('(');
    return [
      ...this.resultOf(node),
      ...(placed ? [{ address: this.text(place), size: `sizeof(${this.text(type)})` }] : []),
    ];
  }

  /** An argument is `&object`, a pointer, or for a macro or a reference the object itself. */
  private argument(node: Node): Range[] {
    const inner = unwrap(node);
    const text = this.text(inner);
    if (inner.parent && operatorOf(inner.parent) === '&') return [this.object(text)];
    if (!/^(identifier|this|(field|subscript|pointer|binary)_expression)$/.test(inner.type)) return [];
    if (/^(identifier|this|binary_expression)$/.test(inner.type)) return [this.pointee(text)];
    return [this.object(text), this.pointee(text)];
  }

  private call(call: Node): Range[] {
    const name = calleeName(call);
    const args = argumentsOf(call);
    const sized = (address: Node | undefined, size: Node | undefined): Range[] => {
      if (!address || !size) return [];
      const text = this.text(size);
      return [{ address: this.text(address), size: text, isVariable: !/^(sizeof\b[^*+]*|[A-Z\d_]+)$/.test(text) }];
    };
    const first = Number(name.startsWith('pmemobj_'));
    if (/mem_?(p?cpy|set|move)|st[rp]ncpy$/i.test(name) && args.length >= 3) return sized(args[first], args[first + 2]);
    if (/(snprintf|bzero)$/.test(name)) return sized(args[0], args[1]);
    if (/(st[rp]cpy|strn?cat|sprintf)$/.test(name) && args.length > 0) {
      const address = this.text(args[0]);
      return [{ address, size: `strlen(${address}) + 1`, isVariable: true }];
    }

    const callee = field(call, 'function');
    const owner = callee?.type === 'field_expression' ? field(callee, 'argument') : undefined;
    const receiver =
      owner && callee && (operatorOf(callee) === '->' ? this.pointee(this.text(owner)) : this.object(this.text(owner)));
    if (receiver && knownDestination(call)) return [receiver];
    const addresses = args.filter((each) => this.text(each).includes('&'));
    const ranges = [...new Set([...addresses.slice(0, 1), ...args.slice(0, 2)])].flatMap((each) => this.argument(each));
    return [...ranges, ...(receiver ? [receiver] : [])];
  }
}
