// Finds what an earlier build left: made without the wrappers, with other settings, or from other text.
import { existsSync } from 'node:fs';
import path from 'node:path';
import { globSync } from 'tinyglobby';
import { displayPath } from '../../support/files';
import type { Binary } from '../program-files';
import { OBJECT_VERSION, plainPartOf, readElf, unitsOf, type PlainPart, type Unit } from '../records';
import { runtimeVersion } from '../runtime-objects';
import { FROM_SOURCES } from '../sources';
import type { Survey } from '../survey';
import type { WrapperSettings } from '../wrapper/settings';

const OBJECTS = '**/*.{o,obj,os}';
const NOT_SEARCHED = ['**/.git', '**/node_modules', '**/.witcher/{objects,runs}'];

const isBelow = (roots: string[], file: string): boolean =>
  roots.some((root) => !path.isAbsolute(displayPath(root, file)));

function search(pattern: string, roots: string[]): string[] {
  const options = { absolute: true, dot: true, followSymbolicLinks: false, ignore: NOT_SEARCHED };
  return roots.flatMap((cwd) => globSync(pattern, { ...options, cwd }));
}

/** Libtool keeps what it makes in .libs, and make knows only of the files that stand for it outside. */
function withLibtoolTargets(file: string): string[] {
  const folder = path.dirname(file).replace(/\/\.libs$/, '');
  const name = path
    .basename(file)
    .replace(/\.o$/, '.lo')
    .replace(/\.(?:a|so[.\d]*)$/, '.la');
  const target = path.join(folder, name);
  return target !== file && existsSync(target) ? [file, target] : [file];
}

/** The untraced parts that the project has the source of, among the files that the build would not make again. */
export function findLeftovers(survey: Survey, untouched: Set<string>, roots: string[]): PlainPart[] {
  const inObjects = [...untouched].flatMap((file) => {
    const elf = readElf(file);
    return (elf?.isObject && plainPartOf(elf, file)?.sourceNames) || [];
  });
  const parts = survey
    .plainParts()
    .filter((part) => untouched.has(part.file) || part.sourceNames.some((name) => inObjects.includes(name)));
  if (parts.length === 0) return [];
  const sources = new Set(search('**/*.{c,cc,cp,cpp,cxx,c++,C}', roots).map((file) => path.basename(file)));
  return parts.filter(({ sourceNames }) => sourceNames.some((name) => sources.has(name)));
}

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
  for (const file of sources.size > 0 ? search(OBJECTS, roots) : []) {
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
  return [...files]
    .filter((file) => !survey.isPrebuilt(file))
    .flatMap(withLibtoolTargets)
    .filter((file) => isBelow(roots, file));
}

/** The objects below `roots` that checks compiled, with those of `binaries` that hold any. */
export function findTracedFiles(binaries: string[], roots: string[]): string[] {
  const isTraced = (file: string): boolean => {
    const elf = readElf(file);
    return elf !== undefined && unitsOf(elf).some(({ settings }) => settings !== '' && settings !== FROM_SOURCES);
  };
  const files = new Set([...binaries, ...search(OBJECTS, roots)]);
  return [...files]
    .filter((file) => !file.includes('/.witcher/') && isBelow(roots, file) && isTraced(file))
    .flatMap(withLibtoolTargets);
}
