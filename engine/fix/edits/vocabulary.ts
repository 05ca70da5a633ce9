// The functions and macros with which a program flushes, fences and logs, and how it calls them.
import path from 'node:path';
import type { Node } from 'web-tree-sitter';
import { calleeName } from '../../source/calls';
import { ancestry, callOf, type CodeFile } from '../../source/code-file';
import { argumentsOf, field, operandsOf } from '../../source/expressions';
import { getOrCreate } from '../../support/collections';

export interface Effects {
  flushes: boolean;
  fences: boolean;
  logs: boolean;
}

export interface Helper extends Effects {
  name: string;
  /** The positions of the arguments that give the range. A flush with no size covers one cache line. */
  address?: number;
  size?: number;
  /** Its flush is `clflush`, which on x86 needs no fence. */
  isOrdered: boolean;
  /** For one that the program defines. */
  definition?: { file: string; parameters: string[] };
  /** For one of the system's: the header that declares it. */
  header?: RegExp;
}

/** A statement that is nothing but a call of a helper. */
export interface Use {
  helper: Helper;
  file: string;
  offset: number;
  /** The extent of the function that it is in. */
  scope: [number, number];
  /** Up to and with the opening parenthesis. */
  opening: string;
  args: string[];
  separator: string;
  isInHelper: boolean;
  /** It stands under `#if`, as a helper's choice among the processor's instructions does. */
  isConditional: boolean;
}

type Primitive = [names: string, effects: string, header: RegExp, address?: number, size?: number];

const ANY = /(?:)/;
const PRIMITIVES: Primitive[] = [
  ['pmem_persist pmem_msync pmem_deep_persist', 'flush fence', /libpmem\.h/, 0, 1],
  ['pmem_flush', 'flush', /libpmem\.h/, 0, 1],
  ['pmem_drain', 'fence', /libpmem\.h/],
  ['pmemobj_persist', 'flush fence', /libpmemobj/, 1, 2],
  ['pmemobj_flush', 'flush', /libpmemobj/, 1, 2],
  ['pmemobj_drain', 'fence', /libpmemobj/],
  ['pmem2_get_persist_fn', 'flush fence', /libpmem2/, 0, 1],
  ['pmem2_get_flush_fn', 'flush', /libpmem2/, 0, 1],
  ['pmem2_get_drain_fn', 'fence', /libpmem2/],
  ['pmem2_deep_flush', 'flush fence', /libpmem2/, 1, 2],
  ['msync', 'flush fence', /mman\.h/, 0, 1],
  ['_mm_clwb _mm_clflushopt', 'flush', /(imm|x86)intrin\.h/, 0],
  ['_mm_clflush', 'flush ordered', /([ipse]mm|x86)intrin\.h/, 0],
  ['_mm_sfence _mm_mfence', 'fence', /([ipsex]mm|x86)intrin\.h/],
  ['__builtin_ia32_clwb __builtin_ia32_clflushopt', 'flush', ANY, 0],
  ['__builtin_ia32_clflush', 'flush ordered', ANY, 0],
  ['__builtin_ia32_sfence __builtin_ia32_mfence __sync_synchronize', 'fence', ANY],
  ['pmemobj_tx_add_range_direct pmemobj_tx_xadd_range_direct', 'log', /libpmemobj/, 0, 1],
  [
    'pmemobj_tx_add_range pmemobj_tx_xadd_range TX_ADD TX_ADD_DIRECT TX_ADD_FIELD TX_ADD_FIELD_DIRECT',
    'log',
    /libpmemobj/,
  ],
  ['TX_XADD TX_XADD_DIRECT TX_XADD_FIELD TX_XADD_FIELD_DIRECT', 'log', /libpmemobj/],
];

/** The methods of libpmemobj-cpp's pool. */
const POOL_METHODS: Primitive[] = [
  ['persist', 'flush fence', /libpmemobj\+\+/, 0, 1],
  ['flush', 'flush', /libpmemobj\+\+/, 0, 1],
  ['drain', 'fence', /libpmemobj\+\+/],
];

const ASSEMBLY = /\b_*asm_*\b[^;"]*((?:"(?:\\.|[^"\\])*"[\s\\]*)+)/g;
const STORES =
  /(?:->\s*\w+|\]|^\s*\*\s*\(?\w+\)?|\(\w+\))\s*(?:[-+|&^]?=(?!=)|\+\+|--)|mem(?:cpy|set|move)|\bstrn?cpy\b|_stream_|movnt/m;
const SOUNDS_LIKE_ONE = /flush|persist|fence|drain|barrier|sync|clwb|pwb|tx_add|snapshot/i;

/** Whether a file may define or call a helper that is not yet known by name. */
export const MENTIONS_PERSISTENCE = new RegExp(`${SOUNDS_LIKE_ONE.source}|xsaveopt`, 'i');

interface Definition {
  name: string;
  file: string;
  parameters: string[];
  body: string;
  isMacro: boolean;
}

const lastName = (name: string): string => name.replace(/^.*::/, '');

function assemblyEffects(code: string): Effects & { isOrdered: boolean } {
  const text = [...code.matchAll(ASSEMBLY)].map((match) => match[1]).join();
  const flushes = /clflush|clwb|xsaveopt/.test(text);
  const isOrdered = flushes && !/0x66|clflushopt|clwb/.test(text);
  return { flushes, fences: /[sm]fence/.test(text), logs: false, isOrdered };
}

function definitionsIn(file: CodeFile): Definition[] {
  const macros = [...file.code.matchAll(/^[ \t]*#[ \t]*define[ \t]+(\w+)(?:\(([^)]*)\))?((?:\\\n|.)*)/gm)].map(
    ([, name, list = '', body]) => ({ name, parameters: list.match(/\w+/g) ?? [], body, isMacro: true }),
  );
  const functions = file.root.descendantsOfType('function_definition').flatMap((node) => {
    const declarator = field(node, 'declarator')?.descendantsOfType('function_declarator').at(0);
    const [name, body] = [declarator && field(declarator, 'declarator'), field(node, 'body')];
    if (!declarator || !name || !body) return [];
    const parameters = operandsOf(field(declarator, 'parameters')).map((each) => file.textOf(each));
    return {
      name: lastName(name.text),
      parameters: parameters.filter((each) => each !== 'void'),
      body: file.code.slice(body.startIndex, body.endIndex),
      isMacro: false,
    };
  });
  return [...macros, ...functions].map((each) => ({ ...each, file: file.path }));
}

function rangeParameters({ parameters, isMacro }: Definition): Pick<Helper, 'address' | 'size'> {
  const isPool = (text: string): boolean => /PMEMobjpool|pmem2_map|\b(pop|pool)$/.test(text);
  const address = parameters.findIndex((text) => !isPool(text) && (isMacro || /\*|uintptr_t/.test(text)));
  if (address < 0) return {};
  const next = parameters.at(address + 1);
  return { address, size: next && !/\*|\bbool\b|fence/i.test(next) ? address + 1 : undefined };
}

export class Vocabulary {
  readonly uses: Use[] = [];
  private readonly helpers = new Map<string, Helper>();

  /**
   * `texts` has all of the program's files, without comments, and `parsed` those that mention persistence. `storing`
   * tells for each function that ran whether NVM was written during it.
   */
  constructor(
    private readonly texts: Map<string, string>,
    parsed: CodeFile[],
    storing: Map<string, boolean>,
  ) {
    const hasPoolClass = [...texts.values()].some((text) => text.includes('libpmemobj++'));
    for (const [names, effects, header, address, size] of [...PRIMITIVES, ...(hasPoolClass ? POOL_METHODS : [])]) {
      const [flushes, fences, logs, isOrdered] = ['flush', 'fence', 'log', 'ordered'].map((e) => effects.includes(e));
      for (const name of names.split(' '))
        this.helpers.set(name, { name, flushes, fences, logs, isOrdered, header, address, size });
    }
    this.learn(parsed.flatMap(definitionsIn), storing);
    for (const file of parsed) {
      for (const statement of file.root.descendantsOfType('expression_statement')) this.noteUse(file, statement);
    }
  }

  all(): Helper[] {
    return [...this.helpers.values()];
  }

  named(name: string): Helper | undefined {
    return this.helpers.get(lastName(name));
  }

  /** The helper that a statement calls, if it does nothing else. */
  calledBy(statement: Node): Helper | undefined {
    const call = callOf(statement);
    const bare = statement.type === 'expression_statement' ? statement.firstNamedChild?.text : undefined;
    // libpmem2's functions are called as `pmem2_get_flush_fn(map)(address, size)`.
    return this.named(call ? calleeName(call).replace(/\(.*/, '') : (bare ?? ''));
  }

  /** What a statement does, if that is only to flush, fence or log. A loop or a branch may hold such statements. */
  effectsOf(file: CodeFile, statement: Node): Effects | undefined {
    if (statement.type === 'expression_statement') {
      const effects = this.calledBy(statement) ?? assemblyEffects(file.textOf(statement));
      return effects.flushes || effects.fences || effects.logs ? effects : undefined;
    }
    if (!/^(compound|for|if)_statement$/.test(statement.type)) return undefined;
    const parts =
      statement.type === 'compound_statement'
        ? operandsOf(statement)
        : ['body', 'consequence', 'alternative'].flatMap((name) => field(statement, name) ?? []);
    const all = parts.map((part) => this.effectsOf(file, part));
    if (all.length === 0 || all.includes(undefined)) return undefined;
    const [flushes, fences, logs] = (['flushes', 'fences', 'logs'] as const).map((key) => all.some((e) => e?.[key]));
    return { flushes, fences, logs };
  }

  /** Whether a call at that offset would compile. A C compiler may take an undeclared function, so a trial cannot tell. */
  isDeclared({ name, header }: Helper, file: CodeFile, offset: number): boolean {
    const before = file.code.slice(0, offset);
    const seen = [before, ...this.includedBy(before, new Set([file.path]))];
    const mention = new RegExp(String.raw`\b${name}\b`);
    // A method may be defined further down in its class.
    if (file.grammar === 'cpp' && mention.test(file.code)) return true;
    const includes = seen.flatMap((text) => text.match(/#\s*include.*/g) ?? []).join();
    return header?.test(includes) === true || seen.some((text) => mention.test(text));
  }

  private includedBy(text: string, visited: Set<string>): string[] {
    return [...text.matchAll(/#\s*include\s*["<]([^">]+)/g)].flatMap(([, name]) =>
      [...this.texts].flatMap(([file, contents]) => {
        if (path.basename(file) !== path.basename(name) || visited.has(file)) return [];
        visited.add(file);
        return [contents, ...this.includedBy(contents, visited)];
      }),
    );
  }

  /** A helper calls other helpers and writes no NVM. One name may have a definition for each processor. */
  private learn(definitions: Definition[], storing: Map<string, boolean>): void {
    const words = new Map<Definition, string[]>();
    const open = definitions.filter(({ name, body, parameters }) => {
      const stores = storing.get(name) ?? (STORES.test(body) || !SOUNDS_LIKE_ONE.test(name + body));
      return !stores && !this.helpers.get(name)?.header && parameters.length <= 5;
    });
    for (let grew = true; grew;) {
      grew = false;
      for (const definition of open) {
        const { name, file, body, parameters, isMacro } = definition;
        const known = this.helpers.get(name);
        const called = getOrCreate(words, definition, () => [...new Set(body.match(/\w+/g))]);
        const parts = [assemblyEffects(body), ...[name, ...called].flatMap((word) => this.helpers.get(word) ?? [])];
        const [flushes, fences, logs] = (['flushes', 'fences', 'logs'] as const).map((key) =>
          parts.some((e) => e[key]),
        );
        if (flushes === !!known?.flushes && fences === !!known?.fences && logs === !!known?.logs) continue;
        // A function of the data structure may flush too, as a reader that helps does.
        const isPlain = isMacro || storing.has(name) ? !/\breturn\s+[^;\d]/.test(body) : false;
        if (!isPlain && !SOUNDS_LIKE_ONE.test(name)) continue;
        const isOrdered = flushes && parts.every((part) => part.isOrdered || !part.flushes);
        const alias = isMacro && parameters.length === 0 ? this.helpers.get(body.trim()) : undefined;
        const { address, size } = alias ?? rangeParameters(definition);
        this.helpers.set(name, {
          name,
          flushes,
          fences,
          logs,
          isOrdered,
          address,
          size,
          definition: { file, parameters },
        });
        grew = true;
      }
    }
  }

  private noteUse(file: CodeFile, statement: Node): void {
    const [helper, call] = [this.calledBy(statement), callOf(statement)];
    if (!helper) return;
    const list = call && field(call, 'arguments');
    const args = call ? argumentsOf(call) : [];
    const owner = ancestry(statement).at(-1)?.parent;
    const declarator = owner && field(owner, 'declarator')?.descendantsOfType('function_declarator').at(0);
    this.uses.push({
      helper,
      file: file.path,
      offset: statement.startIndex,
      scope: [owner?.startIndex ?? 0, owner?.endIndex ?? 0],
      opening: list ? file.textOf({ startIndex: statement.startIndex, endIndex: list.startIndex + 1 }) : helper.name,
      args: args.map((each) => file.textOf(each)),
      separator: args.length > 1 && args[0].endIndex + 1 === args[1].startIndex ? ',' : ', ',
      isConditional: ancestry(statement).some(({ type }) => type.startsWith('preproc_')),
      isInHelper: this.named((declarator && field(declarator, 'declarator')?.text) ?? '') !== undefined,
    });
  }
}
