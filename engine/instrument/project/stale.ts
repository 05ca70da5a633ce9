// Gets a build to make again what an earlier one left: without the wrappers, with other settings, or from other text.
//
// Nothing is removed. A file is dated 1970, so that make and its kin take it for out of date, and gets its own date
// back if the build leaves it alone.
import { statSync, utimesSync, type Stats } from 'node:fs';
import path from 'node:path';
import { globSync } from 'tinyglobby';
import { systemCode } from '../../support/errors';
import { displayPath } from '../../support/files';
import type { Binary } from '../program-files';
import { OBJECT_VERSION, plainPartOf, readElf, unitsOf, type Unit } from '../records';
import { runtimeVersion } from '../runtime-objects';
import { FROM_SOURCES } from '../sources';
import type { Survey } from '../survey';
import type { WrapperSettings } from '../wrapper/settings';

/** In seconds. To some tools 0 means that the file is missing. */
const LONG_AGO = 1;

const NOT_SEARCHED = ['**/.git', '**/node_modules', '**/.witcher/{objects,runs}'];

/** Each file below `roots` that must be made again for the program to be all traced and up to date. */
export function findStaleFiles(survey: Survey, settings: WrapperSettings, roots: string[]): string[] {
  const isStale = (unit: Unit): boolean =>
    unit.settings !== FROM_SOURCES &&
    (unit.version !== OBJECT_VERSION || unit.settings !== settings.unitSettings || !!survey.changedInput(unit));
  const needsLink = ({ link }: Binary): boolean =>
    !link ||
    (link.runtime !== undefined && (link.runtime !== runtimeVersion() || link.settings !== settings.linkSettings));

  const sources = new Set<string>();
  const files = new Set<string>();
  for (const binary of survey.binaries) {
    const parts = survey.plainPartsOf(binary);
    const units = binary.units.filter(isStale);
    for (const name of [...parts.flatMap((part) => part.sourceNames), ...units.map((unit) => unit.name)])
      sources.add(name);
    for (const part of parts) files.add(part.file);
    if (parts.length + units.length > 0 || needsLink(binary)) files.add(binary.file);
    // Their members may have been compiled and removed in one step.
    if (units.length > 0) for (const file of binary.link?.files ?? []) if (file.endsWith('.a')) files.add(file);
  }
  // An archive or a stripped library does not say where its objects are, so they are known by their sources' names.
  for (const cwd of sources.size > 0 ? roots : []) {
    const options = { cwd, absolute: true, dot: true, followSymbolicLinks: false, ignore: NOT_SEARCHED };
    for (const file of globSync('**/*.{o,obj,os}', options)) {
      const elf = readElf(file);
      if (!elf) continue;
      const names = [
        ...(plainPartOf(elf, file)?.sourceNames ?? []),
        ...unitsOf(elf)
          .filter(isStale)
          .map(({ name }) => name),
      ];
      if (names.some((name) => sources.has(name))) files.add(file);
    }
  }
  return [...files].filter((file) => roots.some((root) => !path.isAbsolute(displayPath(root, file))));
}

/** Runs `build` with the files dated long ago. Those that are gone, or not this user's to date, are left out. */
export async function whileBackdated<T>(files: string[], build: () => Promise<T>): Promise<T> {
  const dated = new Map<string, Stats>();
  try {
    for (const file of files) {
      try {
        const status = statSync(file);
        utimesSync(file, status.atime, LONG_AGO);
        dated.set(file, status);
      } catch (error) {
        if (!systemCode(error)) throw error;
      }
    }
    return await build();
  } finally {
    for (const [file, { atimeMs, mtimeMs }] of dated) {
      const isUntouched = statSync(file, { throwIfNoEntry: false })?.mtimeMs === LONG_AGO * 1000;
      if (isUntouched) utimesSync(file, atimeMs / 1000, mtimeMs / 1000);
    }
  }
}
