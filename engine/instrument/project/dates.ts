// Steers a build by its files' dates, and removes nothing. To make and its kin, a file from 1970 is out of date.
import { existsSync, readFileSync, rmSync, statSync, utimesSync } from 'node:fs';
import * as z from 'zod';
import { systemCode } from '../../support/errors';
import { writeAtomically } from '../../support/files';

/** In seconds. To some tools 0 means that the file is missing. */
const LONG_AGO = 1;

/** Files, each with the date that it had, in seconds. */
const datesSchema = z.array(z.tuple([z.string(), z.number()]));
type Dates = z.infer<typeof datesSchema>;

const dateOf = (file: string): number => statSync(file).mtimeMs / 1000;

/** Leaves out files that are gone, or not this user's to date. */
function tryEach(dates: Dates, action: (file: string, date: number) => number | undefined): Dates {
  return dates.flatMap(([file, date]): Dates => {
    try {
      const result = action(file, date);
      return result === undefined ? [] : [[file, result]];
    } catch (error) {
      if (systemCode(error)) return [];
      throw error;
    }
  });
}

function backdate(files: string[]): Dates {
  return tryEach(
    [...new Set(files)].map((file) => [file, LONG_AGO]),
    (file) => {
      const date = dateOf(file);
      utimesSync(file, new Date(), LONG_AGO);
      return date;
    },
  );
}

/** Returns those that nothing had written in the meantime. */
function restore(dates: Dates): Dates {
  return tryEach(dates, (file, date) => {
    if (dateOf(file) !== LONG_AGO) return undefined;
    utimesSync(file, new Date(), date);
    return date;
  });
}

/** Runs `build` with the files out of date, and returns those that it did not make again. */
export async function whileBackdated(files: string[], build: () => Promise<void>): Promise<Set<string>> {
  const dates = backdate(files);
  const untouched = new Set(files);
  try {
    await build();
  } finally {
    for (const [file] of dates) untouched.delete(file);
    for (const [file] of restore(dates)) untouched.add(file);
  }
  return untouched;
}

/**
 * Traced code executes no flush, so the user's next plain `make` must not take it for up to date. `ledger` keeps the
 * dates for the next check, which then has only changed sources to compile.
 */
export function setAside(files: string[], ledger: string): void {
  writeAtomically(ledger, JSON.stringify(backdate(files)));
}

/** Undoes setAside. Without a sound ledger, the build just makes everything again. */
export function bringBack(ledger: string): void {
  if (!existsSync(ledger)) return;
  try {
    restore(datesSchema.safeParse(JSON.parse(readFileSync(ledger, 'utf8'))).data ?? []);
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
  }
  rmSync(ledger);
}
