// A target's state in words, as every view writes it. The webview shares this file.
import type { TargetResults } from '../server/protocol';

type Described = Pick<TargetResults, 'status' | 'summary'>;

/** A few words for a row. None for a target that is checked. */
export function statusLabel({ status, summary }: Described): string | undefined {
  switch (status.state) {
    case 'not-checked':
      return 'not checked';
    case 'running':
      return status.waiting ? 'waiting' : `checking (${status.mode})`;
    case 'cancelled':
      return status.partial ? 'cancelled, partial' : summary ? 'cancelled, earlier results' : 'cancelled, not checked';
    case 'failed':
      return summary ? 'could not check, earlier results' : 'could not check';
    case 'stale':
      return status.unsaved ? 'stale, unsaved edits' : 'stale';
    case 'checked':
      return undefined;
  }
}

/** The same in sentences, which also say what check the results are from. */
export function statusSentence({ status, summary }: Described): string | undefined {
  const results = summary ? `These results are of an earlier ${summary.mode} check.` : 'There are no results.';
  switch (status.state) {
    case 'not-checked':
      return 'This target has not been checked.';
    case 'running': {
      const now = status.waiting ? `It waits for its ${status.mode} check.` : `Its ${status.mode} check is running.`;
      return summary ? `${now} ${results}` : now;
    }
    case 'cancelled':
      return status.partial ? 'Cancelled; results are partial.' : `Its ${status.mode} check was cancelled. ${results}`;
    case 'failed':
      return `Its last check failed. ${results}`;
    case 'stale':
      return status.unsaved ? 'Unsaved edits were not checked.' : 'The code has changed since this check.';
    case 'checked':
      return undefined;
  }
}
