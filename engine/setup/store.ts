// A store of the user's project: its functions, and which of their parameters carry data.
import type { FunctionDeclaration, RecordDeclaration } from '../source/outline';
import type { Type, Types } from './c-types';
import type { Program } from './program';
import type { SourceFile } from './project';
import type { Role } from './roles';

export const DATA_NAME = /key|val|^[kv]$|item|slice|entry/i;

export interface Parameter {
  name: string;
  type: Type;
  position: number;
  isOptional: boolean;
}

export interface StoreFunction {
  name: string;
  declared: FunctionDeclaration;
  file: SourceFile;
  parameters: Parameter[];
  /** A constructor has none. */
  result?: Type;
}

export interface Store {
  name: string;
  /** The file that the driver includes. */
  home: SourceFile;
  /** Headers that `home` needs and does not include. */
  prelude: SourceFile[];
  program: Program;
  types: Types;
  isCpp: boolean;
  /** The class, if the operations are its members. */
  record?: RecordDeclaration;
  /** What the operations work on, behind as many pointers as the driver holds it. None for a store in globals. */
  handle?: Type;
  /** All that the driver can call. */
  functions: StoreFunction[];
  roles: Partial<Record<Role, StoreFunction>>;
  /** The words that only say which store a function belongs to. */
  words: Set<string>;
}

export function isHandle(store: Pick<Store, 'handle'>, { type, name }: Pick<Parameter, 'type' | 'name'>): boolean {
  const { handle } = store;
  if (!handle || type.name !== handle.name) return false;
  return handle.kind !== 'void' && handle.kind !== 'oid' ? true : type.alias === handle.alias && !DATA_NAME.test(name);
}

export function operationFunctions({ roles }: Store): StoreFunction[] {
  return Object.values(roles).filter((each) => each !== undefined);
}

/** The parameters that carry keys, values and results. */
export function dataParameters(store: Pick<Store, 'handle'>, { parameters }: StoreFunction): Parameter[] {
  const handle = parameters.find((parameter) => isHandle(store, parameter));
  return parameters.filter((parameter) => parameter !== handle && parameter.type.kind !== 'pool');
}
