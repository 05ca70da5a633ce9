// Words a flush, a fence or a log at one spot as the program would.
import { ancestry } from '../../source/code-file';
import { uniqueBy } from '../../support/collections';
import { LINE_SIZE } from '../../trace/format';
import { indentUnit, type Spot } from './layout';
import { operand, type Range } from './ranges';
import type { Helper, Use, Vocabulary } from './vocabulary';

/** Which cache lines of a range need a flush. Only a helper that takes no size cares. */
export type Coverage = 'first' | 'last' | 'both' | 'all';

export interface Phrasing {
  helper: Helper;
  /** The program does not call it, or only where a helper chooses among instructions. */
  isForeign: boolean;
  /** The statements. A fence takes no range. */
  lines(range?: Range, coverage?: Coverage): string[];
}

const CAST = /^\(\s*[\w\s:]+\*+\s*\)\s*|^\(\s*(?:uintptr_t|uint64_t|unsigned long)\s*\)\s*/;
const NAMED_CAST = /^(?:reinterpret|static)_cast<[^()]*>(?=\()/;
const POOL_ARGUMENT = /^pmemobj_(persist|flush|drain)$/;
const MAX_WORDINGS_A_HELPER = 2;

/** The functions of one library are all the program's own once it uses any. */
const familyOf = ({ name }: Helper): string => /^pmem(obj|2)?_(?!tx|msync|deep)/.exec(name)?.[0] ?? name;

/** `address` with the cast that `model`, an argument of another call, has, or else that the parameter's type needs. */
function castLike(model: string, address: string, parameter = ''): string {
  const type = parameter.replace(/\w+$/, '').trim();
  const needed = type && !/\bvoid\b/.test(type) ? `(${type})` : undefined;
  const [named, plain] = [NAMED_CAST.exec(model)?.[0], CAST.exec(model)?.[0] ?? needed];
  // The cast in a sum sets its unit.
  const isSum = operand(address.replace(CAST, '')) !== address.replace(CAST, '');
  if (named) return `${named}(${address})`;
  return plain ? plain + operand(isSum ? address : address.replace(CAST, '')) : address;
}

/** How a call of a helper that the program has not made yet would look, if the range is all that it needs. */
function imagineUse(
  helper: Helper,
  relative: Use | undefined,
): Pick<Use, 'opening' | 'args' | 'separator'> | undefined {
  const { name, address, size, definition } = helper;
  const given = [address, size].filter((position) => position !== undefined).length;
  const call = { opening: `${name}(`, separator: ', ' };
  if (name.endsWith('_fn')) return relative && { ...call, opening: relative.opening.replace(/\w+/, name), args: [] };
  if (POOL_ARGUMENT.test(name)) return { ...call, args: [relative?.args[0] ?? ''] };
  const needed = definition?.parameters.filter((text) => !text.includes('=')).length ?? (address ? Infinity : 0);
  return needed > given ? undefined : { ...call, args: [] };
}

export class Phrases {
  constructor(
    private readonly vocabulary: Vocabulary,
    private readonly spot: Spot,
  ) {}

  /** Flushes, with and without a fence of their own. */
  flushes(): Phrasing[] {
    return this.phrasings(({ flushes, logs, address }) => flushes && !logs && address !== undefined);
  }

  fences(): Phrasing[] {
    return this.phrasings(({ flushes, fences, logs, address }) => fences && !flushes && !logs && address === undefined);
  }

  /** Each is one statement. */
  logs(range: Range): string[] {
    const { vocabulary } = this;
    const calls = this.phrasings(({ logs, flushes, address, size }) => {
      return logs && !flushes && address !== undefined && size !== undefined;
    }).filter(({ helper }) => !helper.name.includes('xadd') && helper.name !== 'pmemobj_tx_add_range');
    const direct = `pmemobj_tx_add_range_direct(${range.address}, ${range.size});`;
    const functions = [...calls.flatMap((phrasing) => phrasing.lines(range)), direct];
    const macros = logMacros(range.object ?? '');
    const used = vocabulary.uses.filter(({ helper }) => helper.logs).map(({ helper }) => helper.name);
    const prefersMacros = used.length === 0 || used.some((name) => name.startsWith('TX_'));
    return [...new Set(prefersMacros ? [...macros, ...functions] : [...functions, ...macros])];
  }

  /** Those that the program uses come first, the nearest before the others. */
  private phrasings(wanted: (helper: Helper) => boolean): Phrasing[] {
    const { vocabulary, spot } = this;
    const inside = ancestry(spot.statement).at(-1)?.parent?.childForFieldName('declarator')?.text ?? '';
    const helpers = vocabulary
      .all()
      .filter((helper) => wanted(helper) && !new RegExp(String.raw`\b${helper.name}\s*\(`).test(inside))
      .filter((helper) => vocabulary.isDeclared(helper, spot.file, spot.statement.startIndex));
    const uses = vocabulary.uses.toSorted((a, b) => this.distance(a) - this.distance(b));
    const ranked = helpers.flatMap((helper) => {
      const family = uses.filter((use) => familyOf(use.helper) === familyOf(helper));
      const own = family.filter((use) => use.helper === helper);
      const models = own.length > 0 ? own : [imagineUse(helper, family.at(0)) ?? []].flat();
      const nearest = [own, family].map((some) => some.find(({ isInHelper }) => !isInHelper));
      const isUnused = family.length === 0;
      const isForeign = isUnused ? !helper.definition : !nearest[1] && family.every((use) => use.isConditional);
      const rank = [
        Number(isForeign),
        Number(!nearest[0]),
        Number(!nearest[0] && !nearest[1] && !helper.definition),
        Number(isUnused && !helper.definition),
        Number(helper.name.startsWith('__')),
        // With nothing to go by, the flush that every processor has.
        Number(isUnused && !helper.isOrdered),
        nearest[0] ? this.distance(nearest[0]) : 0,
      ];
      if (isUnused && /^(pmem_(msync|deep)|msync|pmem2_|__sync)/.test(helper.name)) return [];
      const others = (args: string[]): string[] => args.filter((_, i) => i !== helper.address && i !== helper.size);
      return uniqueBy(models, ({ opening, args }) => opening + others(args).join())
        .slice(0, MAX_WORDINGS_A_HELPER)
        .map((model) => ({ rank, phrasing: this.phrasing(helper, model, isForeign) }));
    });
    const order = (a: number[], b: number[]): number => a.map((value, i) => value - b[i]).find(Boolean) ?? 0;
    return ranked.sort((a, b) => order(a.rank, b.rank)).map(({ phrasing }) => phrasing);
  }

  private distance({ file, offset, scope }: Use): number {
    const here = this.spot.statement.startIndex;
    if (file !== this.spot.file.path) return 2e9;
    return Math.abs(offset - here) + (scope[0] <= here && here < scope[1] ? 0 : 1e9);
  }

  private phrasing(helper: Helper, model: Pick<Use, 'opening' | 'args' | 'separator'>, isForeign: boolean): Phrasing {
    const call = (address: string, range: Range | undefined): string => {
      if (!model.opening.endsWith('(')) return `${model.opening};`;
      const args = [...model.args];
      if (helper.address !== undefined)
        args[helper.address] = castLike(
          args[helper.address] ?? '',
          address,
          helper.definition?.parameters[helper.address],
        );
      if (helper.size !== undefined && range) args[helper.size] = range.size;
      if (POOL_ARGUMENT.test(helper.name)) args[0] = this.poolFor(args[0], range);
      return `${model.opening}${args.join(model.separator)});`;
    };
    const lines = (range?: Range, coverage: Coverage = 'first'): string[] => {
      if (!range || helper.size !== undefined || coverage === 'first') return [call(range?.address ?? '', range)];
      const bare = range.address.replace(CAST, '');
      const bytes = `(char *)${operand(bare) === bare ? bare : operand(range.address)}`;
      const byteAt = (offset: string): string => call(`${bytes} + ${offset}`, range);
      const size = /^sizeof\b|^[\w>.+() -]+$/.test(range.size) ? range.size : `(${range.size})`;
      const last = byteAt(`${size} - 1`.replace(/ \+ 1 - 1$/, ''));
      if (coverage !== 'all') return coverage === 'last' ? [last] : [call(range.address, range), last];
      const loop = `for (unsigned long flushed = 0; flushed < ${size}; flushed += ${LINE_SIZE})`;
      return [loop, indentUnit(this.spot.file) + byteAt('flushed'), last];
    };
    return { helper, isForeign, lines };
  }

  /** Another function's name for the pool may mean nothing here, but libpmemobj knows which pool an address is in. */
  private poolFor(name: string, range: Range | undefined): string {
    const { file, statement } = this.spot;
    const owner = ancestry(statement).at(-1)?.parent ?? statement;
    const above = file.code.slice(owner.startIndex, statement.startIndex);
    const local = /PMEMobjpool\s*\*\s*(?:const\s+)?(\w+)\s*[,)=;]/.exec(above)?.[1];
    const root = /\w+/.exec(name)?.[0];
    if (root && new RegExp(String.raw`\b${root}\b`).test(above)) return name;
    if (local) return local;
    const isGlobal =
      root && new RegExp(String.raw`^(static |extern )?PMEMobjpool\s*\*\s*${root}\b`, 'm').test(file.code);
    return isGlobal || !range ? name : `pmemobj_pool_by_ptr(${range.address})`;
  }
}

function logMacros(object: string): string[] {
  const [, id, member] = /^D_RW\(((?:[^()]|\([^()]*\))*)\)->([\w.]+)$/.exec(object) ?? [];
  if (member) return [`TX_ADD_FIELD(${id}, ${member});`];
  const [, whole] = /^\*D_RW\(((?:[^()]|\([^()]*\))*)\)$/.exec(object) ?? [];
  if (whole) return [`TX_ADD(${whole});`];
  const [, pointer, name] = /^([^*].*)->([\w.]+)$/.exec(object) ?? [];
  if (name) return [`TX_ADD_FIELD_DIRECT(${pointer}, ${name});`];
  if (!object) return [];
  return [`TX_ADD_DIRECT(${object.startsWith('*') ? object.slice(1) : `&${object}`});`];
}
