// Words and links that several features share.
import path from 'node:path';
import { URI } from 'vscode-uri';
import { BUG_PAGE, type BugKind, type Location } from './protocol';

export const BENIGN_VIOLATION = 'benign-violation';

/** The page ships in the package, one folder above the bundle. */
export function bugPage(section: BugKind | typeof BENIGN_VIOLATION): string {
  return URI.file(path.join(__dirname, '..', BUG_PAGE))
    .with({ fragment: section })
    .toString();
}

/** The source's own expression, in backticks. */
export function nameOf(location: Location | undefined, otherwise: string): string {
  return location?.expression ? `\`${location.expression}\`` : otherwise;
}
