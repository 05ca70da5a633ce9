// Removes or misplaces each flush, fence and TX_ADD of a program. It knows them by name, and shares no list with the fixer.
import type { Node, Parser } from 'web-tree-sitter';
import { CodeFile, isBare, siblingsOf } from '../../engine/source/code-file';
import { uniqueBy } from '../../engine/support/collections';
import type { Subject } from './subjects';

const BARRIER = new RegExp(
  [
    String.raw`^(persist|PERSIST|flush|sync_page|_mm_(clwb|clflush(opt)?|[sm]fence)|TX_ADD\w*)\(`,
    String.raw`^pmem(obj)?_(persist|flush|drain|tx_add_range_direct)\(|^pmem2_get_(persist|flush|drain)_fn\(`,
    String.raw`^require\((msync|pmem2_deep_flush)\(`,
    String.raw`^asm .*(clflush|clwb|xsaveopt|[sm]fence|"lock)|^atomic_(thread_fence|fetch_add_explicit)\(`,
  ].join('|'),
);

export interface Mutant {
  /** For example "rules/ro1.c ro1.c:14 late". */
  name: string;
  operator: 'removed' | 'early' | 'late';
  file: string;
  text: string;
}

/** `early` and `late` swap a barrier with the statement before or after it. */
function mutate(file: CodeFile, statement: Node): [Mutant['operator'], string][] {
  const { text } = file.source;
  const swapped = (first: Node, second: Node): string =>
    text.slice(0, first.startIndex) +
    text.slice(second.startIndex, file.endOf(second)) +
    text.slice(file.endOf(first), second.startIndex) +
    text.slice(first.startIndex, file.endOf(first)) +
    text.slice(file.endOf(second));
  const [before, after] = [text.slice(0, statement.startIndex), text.slice(statement.endIndex)];
  const hasOwnLine = /\n *$/.test(before) && after.startsWith('\n');
  const removed = isBare(statement) ? `${before}{}${after}` : (hasOwnLine ? before.trimEnd() : before) + after;

  const siblings = siblingsOf(statement);
  const index = siblings.findIndex((each) => each.equals(statement));
  const [previous, next] = [siblings[index - 1], siblings[index + 1]] as (Node | undefined)[];
  const mutants: [Mutant['operator'], string][] = [['removed', removed]];
  // It may use what a declaration declares.
  if (previous && previous.type !== 'declaration') mutants.push(['early', swapped(previous, statement)]);
  // Behind a jump it would be as good as removed.
  if (next && next.type !== 'return_statement') mutants.push(['late', swapped(statement, next)]);
  return mutants;
}

export function mutantsOf(parser: Parser, subject: Subject): Mutant[] {
  return subject.mutated.flatMap((name) => {
    const file = new CodeFile(parser, name, Buffer.from(subject.files[name]));
    const barriers = file.root
      .descendantsOfType('expression_statement')
      .filter((node) => BARRIER.test(file.textOf(node)));
    const mutants = barriers.flatMap((statement) =>
      mutate(file, statement).map(([operator, text]) => {
        return {
          name: `${subject.name} ${name}:${statement.startPosition.row + 1} ${operator}`,
          operator,
          file: name,
          text,
        };
      }),
    );
    file.dispose();
    return uniqueBy(mutants, ({ text }) => text);
  });
}
