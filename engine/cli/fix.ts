// `witcher fix`. The diff goes to standard output, and all else to standard error.
import type { Command } from 'commander';
import { formatDiff } from '../fix/diff';
import { findFixes } from '../fix/fix';
import { SavedFixes } from '../fix/saved';
import { formatFixes } from '../fix/text';
import type { FixEvent, Fixes, FixOptions } from '../fix/types';
import { changedFilesError, writeFixes } from '../fix/write';
import { count } from '../report/text';
import { withCheckOptions } from './check';
import { Progress } from './progress';

async function search(options: FixOptions): Promise<Fixes> {
  const progress = new Progress(process.stderr);
  let isTrial = false;
  const onEvent = (event: FixEvent): void => {
    if (event.type === 'progress' || (event.type === 'bug' && !isTrial)) progress.show(event);
    if (event.type !== 'trial' || event.number === 0) return;
    isTrial = true;
    progress.clear();
    process.stderr.write(`Checking patched copy ${event.number}, with ${count(event.edits.length, 'edit')}\n`);
  };
  return findFixes({ ...options, onEvent }).finally(() => progress.clear());
}

export function addFix(program: Command, signal: AbortSignal): void {
  const command = program
    .command('fix')
    .description('print tested fixes for the bugs of DIR/witcher.json, as a diff')
    .argument('[DIR]', 'the folder that holds witcher.json', '.')
    .option('--write', 'apply them to the files')
    .option('--bug <id>', 'fix only this bug');
  withCheckOptions(command).action(
    async (directory: string, { write = false, ...given }: Omit<FixOptions, 'directory'> & { write?: boolean }) => {
      const options = { ...given, directory, signal };
      const saved = new SavedFixes(options);
      const current = write ? saved.current() : undefined;
      const changed = write && !current ? saved.changedSources() : [];
      if (changed.length > 0) {
        throw changedFilesError(
          changed,
          'Run this without --write to see the diff for the text as it is now; --write then applies it at once.',
        );
      }
      const fixes = current ?? (await search(options));
      const unseen = write ? saved.changedSinceSeen(fixes) : [];
      saved.save(fixes, { written: false });
      process.stdout.write(formatDiff(fixes));
      if (unseen.length > 0) {
        throw changedFilesError(
          unseen,
          'The diff above is tested on the text as it is now. To apply it, run this again.',
        );
      }
      if (write) {
        writeFixes(fixes);
        saved.save(fixes, { written: true });
      }
      process.stderr.write(formatFixes(fixes, { written: write }));
      process.exitCode = fixes.remaining.length + fixes.concurrencyFaults > 0 ? 1 : 0;
    },
  );
}
