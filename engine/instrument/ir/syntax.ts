// The little of LLVM's textual syntax that the rewriter needs: lists, types, operands and calls.

export interface Operand {
  type: string;
  value: string;
  /** The pointee of an inline-assembly memory operand. */
  elementType?: string;
}

export interface Call {
  /** The callee's whole type, such as `i32 (i8*, ...)`. */
  functionType: string;
  /** A global, a register or a constant expression. Empty for inline assembly. */
  callee: string;
  assembly?: { template: string; constraints: string };
  args: Operand[];
}

const OPENERS = '([{<';
const CLOSERS = ')]}>';
const TYPE_START = /^(?:(?:void|i\d+|ptr|half|bfloat|float|double|x86_\w+|fp128|token|metadata|label)\b|[%<[{])/;
const VALUE_START =
  /^(?:[%@<[{!\d-]|c"|(?:null|true|false|undef|poison|none|zeroinitializer|getelementptr|bitcast|inttoptr|ptrtoint|addrspacecast|blockaddress|splat|select|trunc|zext|sext|icmp|add|sub|mul|and|or|xor|shl|lshr)\b)/;

export const REGISTER = /%(?:[-\w$.]+|"[^"]*")/g;

/** For finding keywords: a quoted name or a string may hold any text. */
export function withoutStrings(text: string): string {
  return text.includes('"') ? text.replace(/"[^"]*"/g, '""') : text;
}

/** Splits at each `separator` that is outside brackets and quotes. */
export function splitOutside(text: string, separator: string): string[] {
  const parts: string[] = [];
  let depth = 0;
  let start = 0;
  for (let i = 0; i <= text.length; i++) {
    const character = text[i];
    if (i === text.length || (depth === 0 && character === separator)) {
      const part = text.slice(start, i).trim();
      if (part) parts.push(part);
      start = i + 1;
    } else if (character === '"') i = Math.max(i, text.indexOf('"', i + 1));
    else if (OPENERS.includes(character)) depth++;
    else if (CLOSERS.includes(character)) depth--;
  }
  return parts;
}

/** Splits `word` at the bracket that its last character closes: `@f(i32 1)` gives `@f` and `i32 1`. */
export function splitTrailingList(word: string): [head: string, list: string] {
  let depth = 0;
  for (let i = word.length - 1; i >= 0; i--) {
    if (word[i] === '"') i = word.lastIndexOf('"', i - 1);
    else if (word[i] === ')') depth++;
    else if (word[i] === '(' && --depth === 0) return [word.slice(0, i), word.slice(i + 1, -1)];
  }
  return [word, ''];
}

/** Skips attributes and keywords, and removes the type that follows them from `words`. */
function takeType(words: string[]): string {
  const start = words.findIndex((word) => TYPE_START.test(word));
  if (start < 0) throw new Error(`no type in LLVM text: ${words.join(' ')}`);
  let end = start + 1;
  while (end < words.length && /^(?:\(|addrspace\()/.test(words[end])) end++;
  return words.splice(0, end).slice(start).join(' ');
}

export function parseType(text: string): string {
  return takeType(splitOutside(text, ' '));
}

/** Reads `[keywords] type [attributes] value [ordering]`. */
export function parseOperand(text: string): Operand {
  const words = splitOutside(text, ' ');
  const type = takeType(words);
  const start = words.findIndex((word, i) => VALUE_START.test(word) && words[i - 1] !== 'align');
  // A constant expression runs to its parenthesised operands.
  const isExpression = start >= 0 && /^[a-z]+$/.test(words[start]);
  const end = isExpression ? words.findIndex((word, i) => i > start && word.startsWith('(')) : start;
  const element = words.find((word) => word.startsWith('elementtype('));
  return {
    type,
    value: start < 0 ? '' : words.slice(start, Math.max(start, end) + 1).join(' '),
    elementType: element && splitTrailingList(element)[1],
  };
}

export function isPointer(type: string): boolean {
  return type === 'ptr' || (type.endsWith('*') && !/addrspace\(\d+\)\*$/.test(type));
}

export function unescapeString(text: string): string {
  const bytes = text.replace(/\\(\\|[0-9A-Fa-f]{2})/g, (_, code: string) =>
    code === '\\' ? '\\' : String.fromCharCode(parseInt(code, 16)),
  );
  return Buffer.from(bytes, 'latin1').toString();
}

/** `text` is what follows the opcode of a call, an invoke or a callbr. */
export function parseCall(text: string): Call {
  const words = splitOutside(text, ' ');
  const type = takeType(words);
  const isAssembly = words[0] === 'asm';
  const last = words.findIndex((word) => /\),?$/.test(word));
  const [head, list] = splitTrailingList(words[last].replace(/,$/, ''));
  const args = splitOutside(list, ',').map((arg) =>
    arg.startsWith('metadata ') ? { type: 'metadata', value: '' } : parseOperand(arg),
  );
  const functionType = type.endsWith(')') ? type : `${type} (${args.map((arg) => arg.type).join(', ')})`;
  if (!isAssembly) return { functionType, callee: [...words.slice(0, last), head].join(' '), args };
  const assembly = { template: words[last - 1].slice(1, -2), constraints: head.slice(1, -1) };
  return { functionType, callee: '', assembly, args };
}

const FLOAT_SIZES: Record<string, number> = {
  half: 2,
  bfloat: 2,
  float: 4,
  double: 8,
  x86_mmx: 8,
  x86_fp80: 10,
  fp128: 16,
};

function bitsOf(type: string): number | undefined {
  if (type === 'ptr' || type.endsWith('*')) return 64;
  if (/^i\d+$/.test(type)) return Number(type.slice(1));
  const vector = /^<(\d+) x (.+)>$/.exec(type);
  if (vector) return Number(vector[1]) * (bitsOf(vector[2]) ?? 0);
  return type in FLOAT_SIZES ? FLOAT_SIZES[type] * 8 : undefined;
}

/** The bytes that a store of a scalar or a vector writes. Undefined for an aggregate. */
export function storeSize(type: string): number | undefined {
  const bits = bitsOf(type);
  return bits === undefined ? undefined : Math.ceil(bits / 8);
}
