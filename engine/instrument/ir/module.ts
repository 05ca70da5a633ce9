// Cuts a module's text into functions, blocks and instructions. Everything else passes through untouched.
import { REGISTER, splitOutside, splitTrailingList, withoutStrings } from './syntax';

export interface Instruction {
  /** The original text, which may span lines. */
  text: string;
  /** Debug records and comments that stand before it. */
  prefix: string;
  result?: string;
  opcode: string;
  /** What follows the opcode, on one line. */
  operands: string;
  /** The number of its DILocation. */
  debug?: number;
}

export interface Block {
  /** As instructions refer to it, with its `%`. Empty for an unnamed entry block. */
  label: string;
  heading: string;
  instructions: Instruction[];
}

export interface IrFunction {
  name: string;
  heading: string;
  params: string[];
  blocks: Block[];
  debug?: number;
  /** False when hooks cannot go in it, or when the code that runs will be another copy. */
  traceable: boolean;
}

export interface IrModule {
  parts: (string | IrFunction)[];
  functions: IrFunction[];
  metadata: Map<number, string>;
  opaquePointers: boolean;
}

const GLOBAL = /@(?:[-\w$.]+|"[^"]*")/;
const LABEL = /^([-\w$.]+|"[^"]*"):/;
const INSTRUCTION = /^\s*(?:(%(?:[-\w$.]+|"[^"]*")) = )?(?:(?:tail|musttail|notail) )?(\w+)\s*(.*)$/;
/** The cases of a switch and the clauses of an invoke or a landing pad. */
const CONTINUATION = /^(?: {3,}[^ #]| {2}\])/;

function debugNumber(text: string): number | undefined {
  const match = /!dbg !(\d+)/.exec(withoutStrings(text));
  return match ? Number(match[1]) : undefined;
}

function parseBlocks(lines: string[]): Block[] {
  const blocks: Block[] = [];
  let prefix = '';
  for (let i = 0; i < lines.length; i++) {
    let text = lines[i];
    const label = LABEL.exec(text);
    if (label) blocks.push({ label: `%${label[1]}`, heading: `${text}\n`, instructions: [] });
    else if (/^\s*(?:#dbg_|;|uselistorder)/.test(text)) prefix += `${text}\n`;
    else if (text.trim()) {
      while (CONTINUATION.test(lines[i + 1] ?? '')) text += `\n${lines[++i]}`;
      const match = INSTRUCTION.exec(text.replace(/\n\s*/g, ' '));
      if (!match) throw new Error(`unreadable LLVM instruction: ${text}`);
      if (blocks.length === 0) blocks.push({ label: '', heading: '', instructions: [] });
      const [, result, opcode, operands] = match;
      blocks[blocks.length - 1].instructions.push({ text, prefix, result, opcode, operands, debug: debugNumber(text) });
      prefix = '';
    }
  }
  return blocks;
}

function parseFunction(heading: string, body: string[], nakedGroups: Set<string>): IrFunction {
  const words = splitOutside(heading.slice(heading.search(GLOBAL), heading.lastIndexOf('{')), ' ');
  const [name, list] = splitTrailingList(words[0]);
  const params = splitOutside(list, ',').map((param) => param.match(REGISTER)?.at(-1) ?? '');
  const traceable = !heading.startsWith('define available_externally') && !words.some((word) => nakedGroups.has(word));
  return { name, heading, params, blocks: parseBlocks(body), debug: debugNumber(heading), traceable };
}

export function parseModule(text: string): IrModule {
  const nakedGroups = new Set([...text.matchAll(/^attributes (#\d+) = \{[^"\n]* naked /gm)].map((match) => match[1]));
  const module: IrModule = { parts: [], functions: [], metadata: new Map(), opaquePointers: false };
  const lines = text.split('\n');
  for (let i = 0; i < lines.length; i++) {
    const line = lines[i];
    if (line.startsWith('define ')) {
      const end = lines.indexOf('}', i);
      if (end < 0) throw new Error(`LLVM function with no end: ${line}`);
      const parsed = parseFunction(line, lines.slice(i + 1, end), nakedGroups);
      module.parts.push(parsed);
      module.functions.push(parsed);
      i = end;
      continue;
    }
    const node = /^!(\d+) = /.exec(line);
    if (node) module.metadata.set(Number(node[1]), line);
    module.parts.push(line);
  }
  module.opaquePointers = /^(?:define|declare| {2})[^"\n]*[ (]ptr[ ,)]/m.test(text);
  return module;
}

export function successorLabels(terminator: Instruction): string[] {
  return [...terminator.operands.matchAll(/"[^"]*"|\blabel (%(?:[-\w$.]+|"[^"]*"))/g)].flatMap(
    (match) => match.at(1) ?? [],
  );
}
