// Expands the function-like macros that declare or name functions. The parser copes with the others as calls.

export interface Macro {
  body: string;
  /** Only a function-like macro has these. */
  parameters?: string[];
}

export type Macros = Map<string, Macro>;

/** `text` takes the place of the characters from `start` to `end`, and has as many lines. */
export interface Expansion {
  start: number;
  end: number;
  text: string;
}

const LITERAL = String.raw`"(?:\\[^]|[^"\\\n])*"|'(?:\\.|[^'\\\n]){1,4}'`;
const TOKEN = new RegExp(String.raw`${LITERAL}|\w+|##|\S`, 'g');
/** Inference knows libpmemobj's macros by name, even where a project holds a copy of their header. */
const KEPT = /^(?:TOID|POBJ_|TX_|D_R[OW]$)/;
const BEFORE_BODY = /^(?:\)|const|noexcept|override|final)$/;
/** Macros that nest can grow without bound, so a file's are given up after this many replacements. */
const MAX_REPLACEMENTS = 20_000;

interface Token {
  text: string;
  start: number;
  end: number;
}

function tokensOf(code: string): Token[] {
  return [...code.matchAll(TOKEN)].map(({ 0: text, index }) => ({ text, start: index, end: index + text.length }));
}

/** The arguments in the parentheses that open at token `open`, and the token that closes them. */
function argumentsAt(code: string, tokens: Token[], open: number): { args: string[]; close: number } | undefined {
  if (tokens.at(open)?.text !== '(') return undefined;
  const args: string[] = [];
  for (let i = open, depth = 0, from = tokens[open].end; i < tokens.length; i++) {
    const { text, start, end } = tokens[i];
    depth += Number(text === '(') - Number(text === ')');
    if (depth > Number(text === ',')) continue;
    args.push(code.slice(from, start).replace(/\s+/g, ' ').trim());
    from = end;
    if (depth === 0) return { args, close: i };
  }
  return undefined;
}

/** Is given a file's code piece by piece, since its directives change `macros` in between. */
export class Expander {
  readonly expansions: Expansion[] = [];
  /** The braces that are open in a function's body. */
  private depth = 0;
  private previous = '';
  private replacements = 0;

  constructor(private readonly macros: Macros) {}

  /** `code` starts at `offset` in its file. */
  read(code: string, offset: number): void {
    const tokens = tokensOf(code);
    for (let i = 0; i < tokens.length; this.previous = tokens[i++].text) {
      const { text: name, start } = tokens[i];
      if (name === '{' && (this.depth > 0 || BEFORE_BODY.test(this.previous))) this.depth++;
      else if (name === '}' && this.depth > 0) this.depth--;
      const macro = this.macros.get(name);
      const call = macro?.parameters && (this.depth === 0 || this.pastes(macro)) && argumentsAt(code, tokens, i + 1);
      if (!call) continue;
      const { end } = tokens[call.close];
      const written = code.slice(start, end);
      const text = this.expand(written, []).replaceAll('\n', ' ');
      if (this.replacements > MAX_REPLACEMENTS) return;
      if (KEPT.test(name) || (this.depth > 0 && !/^\s*\w+\s*$/.test(text))) continue;
      this.expansions.push({ start: offset + start, end: offset + end, text: text + written.replace(/[^\n]/g, '') });
      i = call.close;
    }
  }

  /** Whether it may build a name, itself or through the macro that it calls. */
  private pastes({ body }: Macro): boolean {
    return body.includes('##') || this.macros.get(/^\w*/.exec(body)?.[0] ?? '')?.parameters !== undefined;
  }

  /** As in C, a macro is not expanded within itself: `active` are those under way. */
  private expand(code: string, active: string[]): string {
    const tokens = tokensOf(code);
    let [result, copied] = ['', 0];
    for (let i = 0; i < tokens.length; i++) {
      const { text: name, start } = tokens[i];
      const macro = active.includes(name) || KEPT.test(name) ? undefined : this.macros.get(name);
      const call = macro?.parameters ? argumentsAt(code, tokens, i + 1) : { args: [], close: i };
      if (!macro || !call || ++this.replacements > MAX_REPLACEMENTS) continue;
      result += code.slice(copied, start) + this.expand(this.substitute(macro, call.args, active), [...active, name]);
      i = call.close;
      copied = tokens[i].end;
    }
    return result + code.slice(copied);
  }

  private substitute({ body, parameters = [] }: Macro, args: string[], active: string[]): string {
    const values = new Map(
      parameters.map((name, i) =>
        name.endsWith('...') ? [name.slice(0, -3) || '__VA_ARGS__', args.slice(i).join(', ')] : [name, args[i] ?? ''],
      ),
    );
    const tokens = tokensOf(body);
    const parts = tokens.map(({ text, start }, i) => {
      const [before, after] = [tokens[i - 1]?.text, tokens.at(i + 1)?.text];
      if (text === '#' || text === '##') return '';
      const space = before === '##' ? '' : body.slice(tokens[i - 1]?.end ?? start, start);
      const value = values.get(text);
      if (value === undefined) return space + text;
      if (before === '#') return JSON.stringify(value);
      return space + (before === '##' || after === '##' ? value : this.expand(value, active));
    });
    return parts.join('');
  }
}

export function applyExpansions(text: string, expansions: Expansion[]): string {
  const parts = expansions.map((each, i) => text.slice(expansions[i - 1]?.end ?? 0, each.start) + each.text);
  return parts.join('') + text.slice(expansions.at(-1)?.end ?? 0);
}
