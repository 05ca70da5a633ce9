// Words and links that several features share.
import path from 'node:path';
import { URI } from 'vscode-uri';
import { BUG_PAGE, type BugKind, type Location } from './protocol';

export const BENIGN_VIOLATION = 'benign-violation';

/** The pages ship in the package, one folder above the bundle. */
function pageUri(page: string, section: string): string {
  return URI.file(path.join(__dirname, '..', page))
    .with({ fragment: section })
    .toString();
}

export function bugPage(section: BugKind | 'concurrency' | typeof BENIGN_VIOLATION): string {
  return pageUri(BUG_PAGE, section);
}

export function findingsPage(section: 'coverage' | 'waste' | 'suppressions' | 'untraced-code'): string {
  return pageUri('docs/findings.md', section);
}

/** The source's own expression, in backticks. */
export function nameOf(location: Location | undefined, otherwise: string): string {
  return location?.expression ? `\`${location.expression}\`` : otherwise;
}
