// The value of an integer constant expression, such as that of an `#if` or of an array's length.

const CAST = /\(\s*(?:(?:unsigned|long|int|\w+_t)\s*)+\)|\bstatic_cast\s*<[^>]*>/g;
const TOKEN = /\d[\w']*|[\w:]+|<<|>>|[<>=!]=|&&|\|\||\S/g;
const MAX_DEPTH = 16;

/** From the loosest binding to the tightest. */
const LEVELS: Record<string, ((a: number, b: number) => number) | undefined>[] = [
  { '||': (a, b) => Number(a !== 0 || b !== 0) },
  { '&&': (a, b) => Number(a !== 0 && b !== 0) },
  { '==': (a, b) => Number(a === b), '!=': (a, b) => Number(a !== b) },
  {
    '<': (a, b) => Number(a < b),
    '>': (a, b) => Number(a > b),
    '<=': (a, b) => Number(a <= b),
    '>=': (a, b) => Number(a >= b),
  },
  { '<<': (a, b) => a * 2 ** b, '>>': (a, b) => Math.floor(a / 2 ** b) },
  { '+': (a, b) => a + b, '-': (a, b) => a - b },
  { '*': (a, b) => a * b, '/': (a, b) => Math.trunc(a / b), '%': (a, b) => a % b },
];

/** `lookUp` gives the expression that a name stands for. Undefined if any part is not understood. */
export function evaluate(
  expression: string,
  lookUp: (name: string) => string | undefined,
  depth = 0,
): number | undefined {
  const tokens = [...(expression.replace(CAST, '').match(TOKEN) ?? [])];
  let understood = depth < MAX_DEPTH;

  const known = (value: number | undefined): number => {
    if (value === undefined || !Number.isFinite(value)) understood = false;
    return value ?? 0;
  };
  const operand = (): number => {
    const token = tokens.shift() ?? '';
    if (token === '!') return Number(operand() === 0);
    if (token === '-') return -operand();
    if (token === '(') {
      const value = binary(0);
      return known(tokens.shift() === ')' ? value : undefined);
    }
    if (/^\d/.test(token)) return known(Number(token.replace(/'|[ul]+$/gi, '').replace(/^0(?=\d)/, '0o')));
    const meaning = understood && /^\w/.test(token) ? lookUp(token) : undefined;
    return known(meaning === undefined ? undefined : evaluate(meaning, lookUp, depth + 1));
  };
  const binary = (level: number): number => {
    if (level === LEVELS.length) return operand();
    let value = binary(level + 1);
    for (let apply; Object.hasOwn(LEVELS[level], tokens[0]) && (apply = LEVELS[level][tokens[0]]);) {
      tokens.shift();
      value = known(apply(value, binary(level + 1)));
    }
    return value;
  };

  const value = binary(0);
  return understood && tokens.length === 0 ? value : undefined;
}
