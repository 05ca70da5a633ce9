// Debug metadata -> source positions.
import { getOrCreate } from '../../support/collections';
import { resolvePath } from '../../support/paths';
import type { SourcePosition } from '../site-table';
import { unescapeString, withoutStrings } from './syntax';

type Scope = Pick<SourcePosition, 'file' | 'function' | 'functionLine'>;

export function numberField(node: string, name: string): number | undefined {
  const match = new RegExp(`[( ]${name}: !?(\\d+)`).exec(withoutStrings(node));
  return match ? Number(match[1]) : undefined;
}

export function stringField(node: string, name: string): string {
  return unescapeString(new RegExp(`[( ]${name}: "([^"]*)"`).exec(node)?.[1] ?? '');
}

export class DebugInfo {
  readonly positions: SourcePosition[] = [];
  private readonly indexes = new Map<number, number>();
  private readonly scopes = new Map<number, Scope>();
  private readonly files = new Map<string, string>();

  /** `directory` is where the compiler ran. */
  constructor(
    private readonly metadata: Map<number, string>,
    private readonly directory: string,
  ) {}

  /** The index in `positions` of a DILocation or a DISubprogram. Code with neither gets an empty file name. */
  positionOf(id = -1): number {
    return getOrCreate(this.indexes, id, () => {
      const node = this.node(id);
      const inlinedAt = numberField(node, 'inlinedAt');
      const position = {
        ...this.scope(node.includes('!DILocation(') ? (numberField(node, 'scope') ?? -1) : id),
        line: numberField(node, 'line') ?? 0,
        column: numberField(node, 'column') ?? 0,
        inlinedAt: inlinedAt === undefined ? undefined : this.positionOf(inlinedAt),
      };
      return this.positions.push(position) - 1;
    });
  }

  private node(id: number | undefined): string {
    return this.metadata.get(id ?? -1) ?? '';
  }

  private file(node: string): string {
    return getOrCreate(this.files, node, () =>
      resolvePath(this.directory, stringField(node, 'directory'), stringField(node, 'filename')),
    );
  }

  private scope(id: number): Scope {
    return getOrCreate(this.scopes, id, () => {
      const node = this.node(id);
      if (!node) return { file: '', function: '', functionLine: 0 };
      const file = this.file(this.node(numberField(node, 'file')));
      if (!node.includes('!DISubprogram(')) return { ...this.scope(numberField(node, 'scope') ?? -1), file };
      const name = stringField(node, 'name');
      const withoutTemplateArguments = name.replace(/(?<=[\w)\]=])<(?!=>).*>$/, '');
      return { file, function: withoutTemplateArguments, functionLine: numberField(node, 'line') ?? 0 };
    });
  }
}
