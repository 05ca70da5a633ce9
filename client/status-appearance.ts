// What the status-bar item says, as a pure function of the state of all folders.
import type { FolderState } from '../server/protocol';
import { Command } from './commands';
import {
  activity,
  allTargets,
  bugCount,
  failureOf,
  faultCount,
  imageCount,
  overview,
  suppressedCount,
  targetsIn,
} from './results';
import { statusLabel } from './target-status';
import { count, countFailures, sentence } from './wording';

export interface Appearance {
  icon: string;
  text: string;
  tooltip: string;
  /** Left out: the explorer is shown. */
  command?: string;
  alarming?: boolean;
}

/** A line for each target that has no whole and current result. */
function describeTargets(folders: FolderState[]): string[] {
  return allTargets(folders).flatMap(({ results }) => {
    const label = statusLabel(results);
    return label ? [`${results.name}: ${label}`] : [];
  });
}

/** What keeps a count of bugs from being the whole of it. */
function qualifier(folders: FolderState[]): string {
  const unchecked = targetsIn(folders, 'not-checked').length;
  const words = [
    targetsIn(folders, 'cancelled').length > 0 && 'cancelled',
    unchecked > 0 && `${count(unchecked, 'target')} not checked`,
    allTargets(folders).some(({ results }) => results.stale) && 'stale',
  ].filter(Boolean);
  return words.length > 0 ? ` (${words.join(', ')})` : '';
}

export function appearance(folders: FolderState[]): Appearance | undefined {
  const images = count(imageCount(folders), 'crash image');
  const failure = folders.map(failureOf).find(Boolean);
  const reason = failure ? `${sentence(failure.message)} ${failure.advice}` : '';
  const found = countFailures(bugCount(folders), faultCount(folders));
  const targets = describeTargets(folders);
  const searches = allTargets(folders).flatMap(({ results: { name, searchText } }) =>
    searchText ? [`${name}: ${searchText}`] : [],
  );
  const withSearches = (summary: string): string => [summary, ...searches].join('\n');
  const check = Command.check;
  const state = overview(folders);
  if ((state === 'clean' || state === 'clean-quick') && suppressedCount(folders) > 0) {
    const text = `Witcher: ${suppressedCount(folders)} suppressed${state === 'clean' ? '' : ' (quick)'}`;
    return { icon: 'bell-slash', text, tooltip: withSearches(`No other bugs in ${images}`) };
  }
  switch (state) {
    case 'no-config':
      return undefined;
    case 'checking':
      // The server's own progress item stands beside this one and names the stage.
      return { icon: 'stop-circle', text: 'Cancel Check', tooltip: activity(folders) ?? '', command: Command.cancel };
    case 'unsupported':
      return { icon: 'circle-slash', text: 'Witcher: unsupported host', tooltip: reason };
    case 'no-compiler':
      return { icon: 'warning', text: 'Witcher: no compiler', tooltip: reason, alarming: true };
    case 'failed': {
      const failed = targetsIn(folders, 'failed').length;
      const part = failed > 0 && failed < allTargets(folders).length ? ` ${count(failed, 'target')}` : '';
      const text = `Witcher: ${found && part ? `${found}, ` : ''}could not check${part}`;
      return { icon: 'warning', text, tooltip: reason, alarming: true };
    }
    case 'not-checked':
      return { icon: 'play', text: 'Witcher: not checked', tooltip: 'Check the workspace', command: check };
    case 'partly-checked': {
      const text = `Witcher: ${count(targetsIn(folders, 'not-checked').length, 'target')} not checked`;
      return { icon: 'circle-large-outline', text, tooltip: targets.join('\n') };
    }
    case 'cancelled':
      return { icon: 'debug-stop', text: 'Witcher: cancelled', tooltip: targets.join('\n') };
    case 'bugs':
      return {
        icon: 'bug',
        text: `Witcher: ${found}${qualifier(folders)}`,
        tooltip: ['Show the bugs', ...targets].join('\n'),
      };
    case 'clean-stale':
      return { icon: 'history', text: 'Witcher: stale', tooltip: 'The code has changed. Check again.', command: check };
    case 'clean-incomplete':
      return {
        icon: 'warning',
        text: 'Witcher: incomplete',
        tooltip: withSearches(`No bugs in ${images}; others were not checked`),
      };
    case 'clean-quick':
      return { icon: 'check', text: 'Witcher: no bugs (quick)', tooltip: withSearches(`A sample of ${images} passed`) };
    case 'clean':
      return { icon: 'check-all', text: 'Witcher: no bugs', tooltip: withSearches(`All ${images} passed`) };
  }
}
