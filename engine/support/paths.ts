// Paths as the kernel and the compiler read them.
import { lstatSync, realpathSync } from 'node:fs';
import path from 'node:path';

function parentOf(folder: string): string {
  try {
    return path.dirname(lstatSync(folder).isSymbolicLink() ? realpathSync.native(folder) : folder);
  } catch {
    return path.dirname(folder);
  }
}

/** As `path.resolve`, but `link/..` is the folder above the link's target. Other links keep their names. */
export function resolvePath(...parts: string[]): string {
  if (!parts.some((part) => part.includes('..'))) return path.resolve(...parts);
  const whole = parts.reduce((start, part) => (path.isAbsolute(part) ? part : `${start}/${part}`), '.');
  return whole
    .split('/')
    .reduce((at, name) => (name === '..' ? parentOf(at) : path.join(at, name)), path.resolve(whole[0]));
}

export const isBelow = (folder: string, file: string): boolean =>
  file === folder || file.startsWith(folder === '/' ? '/' : `${folder}/`);

export function commonFolder(paths: string[]): string {
  let folder = paths[0];
  while (!paths.every((each) => isBelow(folder, each))) folder = path.dirname(folder);
  return folder;
}
