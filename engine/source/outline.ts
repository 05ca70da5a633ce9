// What a file declares: its functions, classes, type names and variables.
import type { Node } from 'web-tree-sitter';

/** A type as it is written. */
export interface TypeName {
  /** Without qualifiers and declarators: `unsigned long`, `struct node`, `std::string`. */
  base: string;
  pointers: number;
  reference: boolean;
  isConst: boolean;
  /** The expression of an array's length. An array counts as a pointer too. */
  length?: string;
  /** The parameters of a function, or of a pointer to one. The other fields then describe its result. */
  parameters?: Variable[];
}

export interface Variable {
  name: string;
  type: TypeName;
  /** A parameter's default, or a variable's first value. */
  value?: string;
}

interface Scoped {
  name: string;
  /** The enclosing namespaces and classes, outermost first. */
  scope: string[];
}

export interface FunctionDeclaration extends Scoped {
  line: number;
  parameters: Variable[];
  /** A constructor has none. */
  result?: TypeName;
  isStatic: boolean;
  isPublic: boolean;
  isPure: boolean;
  /** Whether it is written inside its class. */
  isMember: boolean;
  /** Whether its name is written with a class or a namespace, as in `void Tree::insert() {}`. */
  isQualified: boolean;
  /** The comment just above it. */
  comment: string;
  definition?: Node;
}

export interface TemplateParameter {
  name: string;
  isType: boolean;
  value?: string;
}

export interface RecordDeclaration extends Scoped {
  /** Empty for a type that only a typedef names. */
  keyword: string;
  isEnum: boolean;
  line: number;
  fields: Variable[];
  bases: string[];
  templateParameters: TemplateParameter[];
}

export interface Outline {
  functions: FunctionDeclaration[];
  records: RecordDeclaration[];
  aliases: (Scoped & Variable)[];
  /** Enumerators are among them. */
  variables: (Scoped & Variable & { isExported: boolean })[];
}

interface Context {
  scope: string[];
  record?: RecordDeclaration;
  isPublic: boolean;
  templateParameters?: TemplateParameter[];
}

const RECORD = /^(struct|class|union|enum)_specifier$/;
const WRAPPER = /^(abstract_)?(pointer|reference|array|function|parenthesized|init|attributed)_declarator$/;

/** `a::b<c::d>::e` -> a, b, e. */
export function nameParts(name: string): string[] {
  let plain = name;
  while (/<[^<>]*>/.test(plain)) plain = plain.replace(/<[^<>]*>/g, '');
  return plain.split('::').flatMap((part) => part.trim() || []);
}

class Reader {
  readonly outline: Outline = { functions: [], records: [], aliases: [], variables: [] };

  constructor(private readonly original: string) {}

  private baseOf(node: Node | null): string {
    if (!node) return '';
    if (RECORD.test(node.type)) return `${node.firstChild?.text} ${node.childForFieldName('name')?.text ?? ''}`.trim();
    const text = node.text.startsWith('TOID_') ? this.original.slice(node.startIndex, node.endIndex) : node.text;
    return text.replace(/\s+/g, ' ').replace(/^typename /, '');
  }

  /** `owner` has the type's specifiers. `isFunction` tells a function from a pointer to one. */
  private variable(owner: Node, declarator: Node | null): Variable & { isFunction: boolean } {
    const isConst = owner.children.some(({ type, text }) => type === 'type_qualifier' && text.startsWith('const'));
    const type: TypeName = {
      base: this.baseOf(owner.childForFieldName('type')),
      pointers: 0,
      reference: false,
      isConst,
    };
    let value = owner.childForFieldName('default_value')?.text;
    let isFunction = false;
    let node = declarator;
    for (; node && WRAPPER.test(node.type);) {
      const kind = WRAPPER.exec(node.type)?.[2];
      if (kind === 'init') value = node.childForFieldName('value')?.text;
      else if (kind === 'function') {
        type.parameters = this.parameters(node.childForFieldName('parameters'));
        isFunction = true;
        const trailing = node.children.find((child) => child.type === 'trailing_return_type')?.lastNamedChild;
        if (trailing) Object.assign(type, this.described(trailing));
      } else if (type.parameters) isFunction &&= kind !== 'pointer' && kind !== 'reference';
      else if (kind === 'reference') type.reference = true;
      else if (kind === 'pointer' || kind === 'array') type.pointers++;
      if (kind === 'array') type.length ??= node.childForFieldName('size')?.text;
      const unlabelled = kind === 'reference' || kind === 'parenthesized' || kind === 'attributed';
      node = unlabelled ? node.firstNamedChild : node.childForFieldName('declarator');
    }
    return { name: node?.text ?? '', type, value, isFunction };
  }

  private described(node: Node): TypeName {
    return this.variable(node, node.childForFieldName('declarator')).type;
  }

  private parameters(list: Node | null): Variable[] {
    return (list?.namedChildren ?? [])
      .filter(({ type, text }) => type.endsWith('parameter_declaration') && text !== 'void')
      .map((node) => this.variable(node, node.childForFieldName('declarator')));
  }

  private record(node: Node, context: Context, alias?: string): void {
    const body = node.childForFieldName('body');
    const tag = node.childForFieldName('name')?.text;
    const parts = nameParts(tag ?? alias ?? '');
    if (!body || tag?.endsWith('>')) return;
    const record: RecordDeclaration = {
      name: parts.pop() ?? '',
      scope: [...context.scope, ...parts],
      keyword: tag ? (node.firstChild?.text ?? '') : '',
      isEnum: node.type === 'enum_specifier',
      line: node.startPosition.row + 1,
      fields: [],
      bases: (node.children.find(({ type }) => type === 'base_class_clause')?.namedChildren ?? [])
        .filter(({ type }) => type !== 'access_specifier')
        .map(({ text }) => text),
      templateParameters: context.templateParameters ?? [],
    };
    this.outline.records.push(record);
    this.visitAll(body, { scope: [...record.scope, record.name], record, isPublic: node.type !== 'class_specifier' });
  }

  private commentAbove(node: Node): string {
    const before = this.original.slice(Math.max(0, node.startIndex - 600), node.startIndex).trimEnd();
    if (before.endsWith('*/')) return before.slice(Math.max(0, before.lastIndexOf('/*')));
    return /(?:^[ \t]*\/\/.*\n?)+(?![^])/m.exec(before)?.[0] ?? '';
  }

  private declaration(node: Node, context: Context): void {
    const { scope, record, isPublic } = context;
    const specifier = node.childForFieldName('type');
    const declared = node.childrenForFieldName('declarator').map((declarator) => this.variable(node, declarator));
    const isTypedef = node.type === 'type_definition';
    if (specifier && RECORD.test(specifier.type)) {
      const alias = isTypedef ? (declared.find(({ type }) => type.pointers === 0) ?? declared.at(0))?.name : undefined;
      this.record(specifier, context, alias);
      if (alias && !specifier.childForFieldName('name')) for (const { type } of declared) type.base = alias;
    }
    const has = (word: string): boolean =>
      node.children.some(({ type, text }) => type === 'storage_class_specifier' && text === word);
    for (const { isFunction, ...variable } of declared) {
      const parts = nameParts(variable.name);
      const named = { name: parts.pop() ?? '', scope: [...scope, ...parts] };
      if (isTypedef) {
        if (variable.type.base !== variable.name) this.outline.aliases.push({ ...variable, ...named });
      } else if (isFunction) {
        if (/\bdelete\s*;$/.test(node.text.slice(-12))) continue;
        const { parameters = [], ...result } = variable.type;
        this.outline.functions.push({
          ...named,
          line: node.startPosition.row + 1,
          parameters,
          result: specifier ? result : undefined,
          isStatic: has('static') || scope.includes(''),
          isPublic,
          isPure: /=\s*0\s*;$/.test(node.text.slice(-12)),
          isMember: record !== undefined,
          isQualified: parts.length > 0,
          comment: this.commentAbove(node),
          definition: node.type === 'function_definition' ? node : undefined,
        });
      } else if (record && !has('static')) record.fields.push(variable);
      else {
        const isExported = !has('static') && (variable.value !== undefined || !has('extern'));
        this.outline.variables.push({ ...variable, ...named, isExported });
      }
    }
  }

  private template(node: Node, context: Context): void {
    const templateParameters = (node.childForFieldName('parameters')?.namedChildren ?? []).map(({ type, text }) => ({
      name: /(\w*)\s*(?:=|$)/.exec(text)?.[1] ?? '',
      isType: type.includes('type_parameter'),
      value: /=\s*([^]*)/.exec(text)?.[1],
    }));
    this.visitAll(node, { ...context, templateParameters });
  }

  visitAll(parent: Node, context: Context): void {
    let { isPublic } = context;
    for (const node of parent.namedChildren) {
      if (node.type === 'access_specifier') isPublic = node.text === 'public';
      else this.visit(node, { ...context, isPublic });
    }
  }

  private visit(node: Node, context: Context): void {
    const { scope } = context;
    const name = (): string => node.childForFieldName('name')?.text ?? '';
    if (RECORD.test(node.type)) return this.record(node, context);
    switch (node.type) {
      case 'function_definition':
      case 'declaration':
      case 'field_declaration':
      case 'type_definition':
        return this.declaration(node, context);
      case 'template_declaration':
        return this.template(node, context);
      case 'namespace_definition':
        return this.visitAll(node, { ...context, scope: [...scope, ...name().split('::')] });
      case 'linkage_specification':
      case 'declaration_list':
      case 'ERROR':
        return this.visitAll(node, context);
      case 'alias_declaration': {
        const type = node.childForFieldName('type');
        if (type) this.outline.aliases.push({ name: name(), scope, type: this.described(type) });
        return;
      }
      case 'enumerator': {
        const type = { base: 'int', pointers: 0, reference: false, isConst: true };
        const value = node.childForFieldName('value')?.text;
        this.outline.variables.push({ name: name(), scope, type, value, isExported: false });
      }
    }
  }
}

/** `root` is the tree of the preprocessed text, and `original` the text before that. */
export function outlineOf(root: Node, original: string): Outline {
  const reader = new Reader(original);
  reader.visitAll(root, { scope: [], isPublic: true });
  return reader.outline;
}
