// An executable together with the shared libraries that are its own, and copies of them that outlive the user's next build.
import { existsSync, mkdirSync, realpathSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { Dynamic, type Elf } from './elf';
import { isSystemLibrary, LIBRARY_FOLDER } from './link';
import { linkOf, readElf, unitsOf, type Link, type Unit } from './records';

export interface Binary {
  file: string;
  elf: Elf;
  units: Unit[];
  /** Undefined unless Witcher linked it. */
  link: Link | undefined;
}

export interface ProgramFiles {
  executable: Binary;
  /** By the file name under which each is loaded. */
  libraries: Map<string, Binary>;
}

export function readBinary(file: string): Binary | undefined {
  const elf = readElf(file);
  return elf && { file: realpathSync(file), elf, units: unitsOf(elf), link: linkOf(elf) };
}

function searchPath({ file, elf }: Binary): string[] {
  const folders = elf.dynamic(Dynamic.RPATH, Dynamic.RUNPATH).flatMap((list) => list.split(':').filter(Boolean));
  return folders.map((folder) => folder.replace(/\$ORIGIN|\$\{ORIGIN\}/, () => path.dirname(file)));
}

/**
 * The library that the linker read comes first: a makefile often leaves finding it to LD_LIBRARY_PATH, and the system
 * may have another of that name. `directory` is where the build ran.
 */
export function findLibraries(executable: Binary, directory: string): ProgramFiles {
  const libraries = new Map<string, Binary>();
  const linked = new Map<string, string>();
  const folders = new Set<string>();
  const queue = [executable];
  for (const binary of queue) {
    for (const file of binary.link?.files.filter((name) => !/\.[oa]$/.test(name)) ?? []) {
      linked.set(readElf(file)?.dynamic(Dynamic.SONAME).at(0) ?? path.basename(file), file);
      folders.add(path.dirname(file));
    }
    const along = [...searchPath(binary), ...folders, ...(process.env.LD_LIBRARY_PATH?.split(':') ?? [])];
    for (const needed of binary.elf.dynamic(Dynamic.NEEDED)) {
      const name = path.basename(needed);
      const candidates = (needed === name ? along : ['.']).map((folder) => path.resolve(directory, folder, needed));
      const file = [linked.get(name), ...candidates].find((each) => each && existsSync(each));
      const library = file && !libraries.has(name) && !isSystemLibrary(realpathSync(file)) && readBinary(file);
      if (!library) continue;
      libraries.set(name, library);
      queue.push(library);
    }
  }
  return { executable, libraries };
}

/** Writes the executable to `copy`, and makes it load copies of the libraries. Returns their paths. */
export function saveProgram({ executable, libraries }: ProgramFiles, copy: string): string[] {
  const folder = path.join(path.dirname(copy), LIBRARY_FOLDER);
  // The executable's path starts with that folder. As an RPATH it serves the libraries too, before LD_LIBRARY_PATH.
  const save = ({ elf }: Binary, file: string, pathTag: number): string => {
    elf.retag([Dynamic.RPATH, Dynamic.RUNPATH], pathTag);
    elf.dropLibraryFolders((name) => libraries.has(name));
    mkdirSync(path.dirname(file), { recursive: true });
    writeFileSync(file, elf.bytes, { mode: 0o755 });
    return file;
  };
  save(executable, copy, Dynamic.RPATH);
  // A library keeps a path that leads to the system's folders only.
  const leadsToCopies = (library: Binary): boolean =>
    library.elf.dynamic(Dynamic.NEEDED).some((needed) => libraries.has(path.basename(needed)));
  return [...libraries].map(([name, library]) =>
    save(library, path.join(folder, name), leadsToCopies(library) ? Dynamic.IGNORED : Dynamic.RPATH),
  );
}
