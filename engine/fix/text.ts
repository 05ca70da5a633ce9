// What a search found, as a compiler would print it.
import { count } from '../report/findings-text';
import { primaryStore } from '../report/merge-bugs';
import { formatPlace } from '../support/location';
import { printable } from '../validate/wording';
import { diffFolder } from './diff';
import type { Fixes, TargetBug } from './types';

export function formatFixes(fixes: Fixes, { written }: { written: boolean }): string {
  const { cured, remaining, changes, trials, complete, concurrencyFaults } = fixes;
  const hasTargets = new Set([...cured, ...remaining].map(({ target }) => target)).size > 1;
  const heading = ({ target, bug }: TargetBug, verdict: string): string =>
    `${formatPlace(primaryStore(bug))}: ${verdict}: ${bug.message} [${bug.kind}${hasTargets ? `, ${printable(target)}` : ''}]`;
  const files = changes.map(({ file }) => file).join(', ');
  const total = cured.length + remaining.length;
  const where = diffFolder(fixes) === process.cwd() ? '' : ` in ${diffFolder(fixes)}`;
  return [
    ...cured.flatMap((each) => [
      heading(each, written ? 'fixed' : 'has a fix'),
      ...each.edits.map(({ place, title }) => `  ${place.file}:${place.line}: ${title}`),
      ...(each.edits.length === 0 ? ['  the other edits cure it too'] : []),
    ]),
    ...remaining.flatMap((each) => [
      heading(each, 'no fix'),
      ...(each.wasHidden ? ['  a bug that is now cured hid this one'] : []),
      `  ${each.reason}`,
      ...each.options.map((option) => `  - ${option}`),
    ]),
    total === 0
      ? 'no crash-consistency bugs found, so there is nothing to fix'
      : `${written ? 'fixed' : 'found fixes for'} ${cured.length} of ${count(total, 'bug')}, after checking ${count(trials, 'patched copy', 'patched copies')}`,
    ...(concurrencyFaults > 0
      ? [`no flush cures the ${count(concurrencyFaults, 'concurrency fault')} that \`witcher check\` reports`]
      : []),
    ...(complete ? [] : ['warning: the check left crash images out; `witcher check` says why']),
    ...(changes.length === 0
      ? []
      : written
        ? [`wrote ${files}`]
        : [`apply the diff with --write, or with \`patch -p1\`${where}`]),
    '',
  ].join('\n');
}
