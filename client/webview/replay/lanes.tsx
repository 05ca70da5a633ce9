// A lane for each thread of a group: the legend above the timeline, and the rails beside each row.
import './lanes.css';
import type { ComponentChildren, VNode } from 'preact';
import type { Replay, ThreadRef } from '../../../server/protocol';
import { outputText } from '../../wording';
import { classes } from '../widgets';

const PROGRESS: Record<ThreadRef['progress'], string> = {
  'not-begun': 'had not begun',
  running: 'was running',
  returned: 'had returned',
};

export function LaneLegend({ replay: { threads } }: { replay: Replay }): VNode | null {
  if (!threads) return null;
  return (
    <ul class="lane-legend" aria-label="Threads at the crash">
      {threads.map(({ thread, operation, progress, output }) => (
        <li key={thread} class={`lane-${thread}`}>
          <span class="lane-name">Thread {thread}</span>
          <code>{operation.text}</code>
          <span class="muted">
            {PROGRESS[progress]} {output && <samp class="mono">{outputText(output)}</samp>}
          </span>
        </li>
      ))}
    </ul>
  );
}

interface Props {
  replay: Replay;
  /** Whose step the row shows. */
  thread: number | undefined;
  row: number;
  children: ComponentChildren;
}

/** Puts a row's mark on its thread's rail, which ends where its operation returns. Without threads there is one rail. */
export function Lanes({ replay: { steps, threads }, thread, row, children }: Props): VNode {
  const lanes = steps.at(-1)?.thread === undefined ? undefined : threads;
  if (!lanes) {
    return (
      <span class="mark" aria-hidden="true">
        {children}
      </span>
    );
  }
  const hasEnded = (lane: number): boolean => steps.findLastIndex((step) => step.thread === lane) < row;
  return (
    <span class="lanes" aria-hidden="true">
      {lanes.map(({ thread: lane }) => (
        <span key={lane} class={classes('mark', `lane-${lane}`, hasEnded(lane) && 'ended')}>
          {lane === thread && children}
        </span>
      ))}
    </span>
  );
}
