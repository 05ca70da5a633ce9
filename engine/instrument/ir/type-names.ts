// The names of structures and fields, from whichever of the IR's types, debug information and alias tags has them.
import { getOrCreate } from '../../support/collections';
import { numberField, stringField } from './debug-info';

const STRUCTURE = /%(?:"(?:struct|class|union)\.([^"]*)"|(?:struct|class|union)\.([-\w$.]+))(?![-\w$.*])/;
const INDIRECTION = /DW_TAG_(?:pointer|reference|rvalue_reference)_type/;

/** Without scope, template arguments or the suffix that tells instances apart, so that every module agrees on it. */
function bareName(name: string): string | undefined {
  const bare = /(\w+)(?:<[^:]*|\.[\w.]+)?$/.exec(name.replace(/<.*>/, '').replace(/\.[\w.]+$/, ''))?.[1];
  return bare === 'anon' ? undefined : bare;
}

/** The structure that an IR type is, or is an array of. */
export function structureIn(type: string): string | undefined {
  const match = STRUCTURE.exec(type);
  return match ? bareName(match[1] || match[2]) : undefined;
}

export class TypeNames {
  private readonly pointees = new Map<number, string>();

  constructor(private readonly metadata: Map<number, string>) {}

  /** The structure that a DILocalVariable points to. */
  pointeeOf(variable: number): string | undefined {
    const type = numberField(this.node(variable), 'type') ?? -1;
    return getOrCreate(this.pointees, type, () => this.findPointee(type)) || undefined;
  }

  /** The field that an access's `!tbaa` tag names. Optimised code has often lost every other trace of it. */
  fieldOf(instruction: string): string | undefined {
    const tag = this.node(Number(/!tbaa !(\d+)/.exec(instruction)?.[1]));
    const [, base, accessed, offset] = /= !\{!(\d+), !(\d+), i64 (\d+)/.exec(tag) ?? [];
    const name = base === accessed ? undefined : /!"([^"]+)"/.exec(this.node(Number(base)))?.[1];
    return name && `${name}+${offset}`;
  }

  private findPointee(type: number): string {
    let indirections = 0;
    let typedef = '';
    for (let node = this.node(type); node; node = this.node(numberField(node, 'baseType'))) {
      if (INDIRECTION.test(node)) {
        indirections++;
        typedef = '';
      } else if (node.includes('DW_TAG_typedef')) typedef = stringField(node, 'name');
      else if (/DW_TAG_(?:structure|class|union)_type/.test(node)) {
        return (indirections === 1 && bareName(stringField(node, 'name') || typedef)) || '';
      }
    }
    return '';
  }

  private node(id: number | undefined): string {
    return this.metadata.get(id ?? -1) ?? '';
  }
}
