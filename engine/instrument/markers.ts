// Makes the functions that a `command` driver names tell the runtime where operations begin and end.
import type { Target } from '../config/load';
import { parseModule, type IrFunction } from './ir/module';
import { unescapeString } from './ir/syntax';
import type { Markers } from './records';

const HOOKS = { begin: '@witcher_operation_begins', end: '@witcher_operation_ends' };

/** Nothing may stand between a musttail call and its return. */
const RETURN = /^(?:.* musttail call .*\n)? {2}ret /gm;

export function markersOf({ driver: { begin, end } }: Target): Markers {
  return { begin, end };
}

/** The names that may stand for a function: with its classes, and with as many of its namespaces as the user likes. */
function namesOf({ name, debug }: IrFunction, metadata: Map<number, string>): string[] {
  const names = [name.slice(1)];
  let qualified = '';
  for (let node = metadata.get(debug ?? -1); node !== undefined;) {
    const own = unescapeString(/[( ]name: "([^"]*)"/.exec(node)?.[1] ?? '').replace(/<.*>$/, '');
    const isStandard = node.includes('!DINamespace(') && /^(?:std$|__)/.test(own);
    if (isStandard) return [];
    if (own) qualified = qualified ? `${own}::${qualified}` : own;
    node = metadata.get(Number(/[( ]scope: !(\d+)/.exec(node)?.[1]));
    if (!node?.includes('!DICompositeType(')) names.push(qualified);
  }
  return names;
}

/**
 * An operation runs from the entry to `begin` until the return from `end`, so what both do belongs to it. This must come
 * before the optimiser, which would inline them, or remove calls to empty ones.
 */
export function markOperations(text: string, markers: Markers): { text: string; marked: Markers } {
  const { functions, metadata } = parseModule(text);
  const marked: Markers = {};
  for (const role of ['begin', 'end'] as const) {
    const [name, hook] = [markers[role], HOOKS[role]];
    const matches = functions.filter((each) => name !== undefined && namesOf(each, metadata).includes(name));
    if (matches.length === 0) continue;
    marked[role] = name;
    for (const { heading, blocks } of matches) {
      const start = text.indexOf(`\n${heading}\n`) + heading.length + 2 + blocks[0].heading.length;
      const end = text.indexOf('\n}', start);
      const [body, call] = [text.slice(start, end), `  call void ${hook}() nounwind\n`];
      text =
        text.slice(0, start) + (role === 'begin' ? call + body : body.replace(RETURN, `${call}$&`)) + text.slice(end);
    }
    if (!new RegExp(`^(?:declare|define) .*${hook}\\(`, 'm').test(text)) text += `\ndeclare void ${hook}()\n`;
  }
  return { text, marked };
}

/** Runs `instrument` with the inserted calls disguised as intrinsics, which get no hooks: they are not the program's. */
export function withUntracedMarkers<T extends { text: string }>(text: string, instrument: (text: string) => T): T {
  const result = instrument(text.replace(/@(witcher_operation_(?:begins|ends)\()/g, '@llvm.$1'));
  return { ...result, text: result.text.replaceAll('@llvm.witcher_operation_', '@witcher_operation_') };
}
