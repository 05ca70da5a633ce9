// Enough of the preprocessor for the parser to see declarations. Every line keeps its number.
import { evaluate } from './constants';
import { applyExpansions, Expander, type Expansion, type Macros } from './macros';
import { TRANSACTION_MACRO } from './parsed-file';

const COMMENT_OR_LITERAL = /\/\/(?:\\\n|.)*|\/\*[^]*?\*\/|"(?:\\[^]|[^"\\\n])*"|'(?:\\.|[^'\\\n]){1,4}'/g;
const DIRECTIVE = /^[ \t]*#[ \t]*(\w*)((?:\\\n|.)*)/gm;
const ATTRIBUTE = /\b(?:__attribute__|__declspec|alignas|_Alignas)\s*\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)/g;
const LAYOUT_MACRO = /\b(?:POBJ_LAYOUT_(?:BEGIN|END|ROOT|TOID)|TOID_DECLARE\w*|POBJ_LIST_HEAD)\s*\([^()]*\)\s*;?/g;
const SPECIFIERS = /^(?:\s|static|extern|"C"|_*(?:always_|force)?inline_*|noexcept|constexpr)*$/;
const SYSTEM_SPECIFIERS = /^(?:__(?:BEGIN|END)_DECLS|__always_inline|__THROW|__restrict_*)$/;

const blank = (text: string): string => text.replace(/[^\n]/g, ' ');

export function withoutComments(text: string): string {
  return text.replace(COMMENT_OR_LITERAL, (found) => (found.startsWith('/') ? blank(found) : found));
}

/** A condition that is not understood counts as true. */
function holds(directive: string, condition: string, macros: Macros): boolean {
  if (directive.endsWith('def')) return macros.has(condition) !== directive.endsWith('ndef');
  const resolved = condition.replace(/\bdefined\s*(?:\(\s*(\w+)\s*\)|(\w+))/g, (_, a?: string, b?: string) =>
    macros.has(a ?? b ?? '') ? '1' : '0',
  );
  return evaluate(resolved, (name) => macros.get(name)?.body ?? '0') !== 0;
}

/** Blanks what is not C until it is expanded, and makes one word of libpmemobj's `TOID(type)`. */
function maskMacros(code: string, macros: Macros): string {
  return code
    .replace(ATTRIBUTE, blank)
    .replace(LAYOUT_MACRO, blank)
    .replace(/\bTOID\s*\([\w \t:]*\)/g, (type) => type.replace(/\W/g, '_'))
    .replace(/(\b[A-Z][A-Z_]+\([^()]*?)\bstruct\b/g, '$1      ')
    .replace(TRANSACTION_MACRO, (name) => (name.startsWith('TX_BEGIN') ? 'if' : '').padEnd(name.length))
    .replace(/\b[A-Za-z_]\w*/g, (name) => {
      if (SYSTEM_SPECIFIERS.test(name)) return blank(name);
      const macro = macros.get(name);
      if (!macro || macro.parameters || !SPECIFIERS.test(macro.body.replace(ATTRIBUTE, ''))) return name;
      return (macro.body.includes('static') && name.length >= 6 ? 'static' : '').padEnd(name.length);
    });
}

/** `text` has no comments. Adds its macros to `macros`, as `include` must for a header. Apart from the
 * expansions, text is blanked and never moved. */
export function preprocess(
  text: string,
  macros: Macros,
  include: (name: string, quoted: boolean) => void,
): { code: string; expansions: Expansion[] } {
  const expander = new Expander(macros);
  const branches: { active: boolean; taken: boolean }[] = [];
  const isActive = (): boolean => branches.every(({ active }) => active);
  let code = '';
  const copyUpTo = (end: number): void => {
    const between = text.slice(code.length, end);
    if (isActive()) expander.read(between, code.length);
    code += isActive() ? between : blank(between);
  };
  for (const { 0: whole, 1: directive, 2: tail, index } of text.matchAll(DIRECTIVE)) {
    copyUpTo(index);
    code += blank(whole);
    const rest = tail.replaceAll('\\\n', ' ').trim();
    if (directive.startsWith('if')) branches.push({ active: false, taken: false });
    const branch = branches.at(-1);
    if (branch && /^(if|el)/.test(directive)) {
      branch.active = !branch.taken && (directive === 'else' || holds(directive, rest, macros));
      branch.taken ||= branch.active;
    } else if (directive === 'endif') branches.pop();
    else if (!isActive()) continue;
    else if (directive === 'undef') macros.delete(rest);
    else if (directive === 'include' && /^["<]/.test(rest))
      include(rest.slice(1).replace(/[">].*/, ''), rest[0] === '"');
    else if (directive === 'define') {
      const [, name = '', list, body = ''] = (/^(\w+)(?:\(([^)]*)\))?(.*)/.exec(rest) ?? []) as (string | undefined)[];
      macros.set(name, { body: body.trim(), parameters: list?.split(',').map((parameter) => parameter.trim()) });
    }
  }
  copyUpTo(text.length);
  const { expansions } = expander;
  return { code: maskMacros(applyExpansions(code, expansions), macros), expansions };
}
