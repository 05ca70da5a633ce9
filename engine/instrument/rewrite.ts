// A module's IR -> the same module with hooks, carrying its own site table.
import { REDIRECTED } from './callees';
import { defineModule, HOOK_DECLARATIONS } from './hooks';
import { DebugInfo } from './ir/debug-info';
import { parseModule, type IrFunction } from './ir/module';
import { TypeNames } from './ir/type-names';
import { FunctionRewriter, type ModuleContext } from './rewrite-function';
import { encodeSiteTable, type SiteTable } from './site-table';

/** Raise it when the rewriter's output changes, so that cached objects are made again. */
export const REWRITER_VERSION = 7;

const REDIRECTED_DECLARATION = new RegExp(`^declare (?:!dbg !\\d+ )?([^@]*)@(${REDIRECTED.join('|')})(\\(.*\\))[^)]*$`);

const PRIVATE_GLOBAL = /^(@(?:[-\w$.]+|"[^"]*")) = (?:internal|private) /gm;
const ALIAS = /^@([-\w$.]+) = [\w ]*\balias .*@([-\w$.]+)/gm;

function printUntouched({ heading, blocks }: IrFunction): string {
  const body = blocks.map((block) => block.heading + block.instructions.map((i) => `${i.prefix}${i.text}\n`).join(''));
  return `${heading}\n${body.join('')}}`;
}

/** Declares the runtime's version of a libc function beside the original, whose address may still be taken. */
function declareRedirect(line: string): string {
  const match = line.startsWith('declare ') ? REDIRECTED_DECLARATION.exec(line) : null;
  return match ? `${line}\ndeclare ${match[1]}@__witcher_${match[2]}${match[3]}` : line;
}

/** `directory` is where the compiler ran. */
export function instrumentModule(text: string, directory: string): { text: string; table: SiteTable } {
  const module = parseModule(text);
  const context: ModuleContext = {
    debug: new DebugInfo(module.metadata, directory),
    sites: [],
    pointers: [],
    types: new TypeNames(module.metadata),
    privateGlobals: new Set([...text.matchAll(PRIVATE_GLOBAL)].map((match) => match[1])),
    traced: new Set(module.functions.filter(({ traceable }) => traceable).map(({ name }) => name)),
    redirected: new Set(
      module.parts.flatMap((part) => (typeof part === 'string' && REDIRECTED_DECLARATION.exec(part)?.[2]) || []),
    ),
    hasSse4a: /^attributes .*\+sse4a\b/m.test(text),
    opaquePointers: module.opaquePointers,
  };
  const parts = module.parts.map((part) => {
    if (typeof part === 'string') return declareRedirect(part);
    return part.traceable ? new FunctionRewriter(part, context).run() : printUntouched(part);
  });
  const table = { positions: context.debug.positions, sites: context.sites };
  const aliases = [...text.matchAll(ALIAS)].map(([, alias, name]): [string, string] => [alias, name]);
  const pointers = { functions: context.pointers, aliases, isOptimised: text.includes(' isOptimized: true') };
  const { type, global } = defineModule(table.sites.length, encodeSiteTable(table, pointers));
  parts.splice(parts.findIndex((part) => part.startsWith('target triple')) + 1, 0, type);
  return { text: [...parts, global, HOOK_DECLARATIONS, ''].join('\n'), table };
}
