// The crashed operation, step by step. Only the rows in view are rendered: one operation can have thousands.
import './timeline.css';
import type { VNode } from 'preact';
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { Location, Replay } from '../../../server/protocol';
import { count } from '../../wording';
import { Button, Icon, Section } from '../widgets';
import type { Controls } from './controls';
import { LaneLegend } from './lanes';
import { crashRow, lostRows, piecesToToggle } from './steps';
import { StepDetails, StepRow } from './timeline-row';

const ROW_HEIGHT = 22;
const ROWS_IN_VIEW = 11;
const SPARE_ROWS = 10;

interface Props {
  replay: Replay;
  places: Location[];
  controls: Controls;
}

export function Timeline({ replay, places, controls }: Props): VNode {
  const { selected } = controls;
  const last = replay.steps.length;
  const crash = crashRow(replay);
  const lost = useMemo(() => lostRows(replay), [replay]);
  const list = useRef<HTMLDivElement>(null);
  const [scrollTop, setScrollTop] = useState(0);
  const select = (row: number): void => controls.select(Math.max(0, Math.min(last, row)));

  // The crash marker takes a row's room and pushes the later rows down.
  const top = (row: number): number => (row < crash ? row : row + 1) * ROW_HEIGHT;
  useLayoutEffect(() => {
    if (list.current) keepInView(list.current, top(selected));
  }, [selected, crash]);

  const first = Math.max(0, Math.floor(scrollTop / ROW_HEIGHT) - SPARE_ROWS);
  const near = Array.from({ length: ROWS_IN_VIEW + 2 * SPARE_ROWS }, (_, index) => first + index);
  // The selected row is always there, because assistive technology reads it.
  const rows = [...new Set([...near, selected])].filter((row) => row <= last).sort((a, b) => a - b);

  const nextLost = (): void => select(lost.find((row) => row > selected) ?? lost[0] ?? selected);
  const keys: Record<string, (() => void) | undefined> = {
    ArrowUp: () => select(selected - 1),
    ArrowDown: () => select(selected + 1),
    PageUp: () => select(selected - ROWS_IN_VIEW),
    PageDown: () => select(selected + ROWS_IN_VIEW),
    Home: () => select(0),
    End: () => select(last),
    ' ': () => controls.toggle(piecesToToggle(replay, selected)),
    Enter: () => controls.moveCrash(selected),
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    const action = event.ctrlKey || event.metaKey || event.altKey ? undefined : keys[event.key];
    if (action) event.preventDefault();
    action?.();
  };

  const tools = (
    <>
      <Button
        icon="arrow-up"
        label="Previous Step"
        iconOnly
        disabled={selected === 0}
        onClick={() => select(selected - 1)}
      />
      <Button
        icon="arrow-down"
        label="Next Step"
        iconOnly
        disabled={selected === last}
        onClick={() => select(selected + 1)}
      />
      <Button icon="search" label="Next Lost Store" iconOnly disabled={lost.length === 0} onClick={nextLost} />
      <Button icon="target" label="Go to the Crash" iconOnly onClick={() => select(crash - 1)} />
    </>
  );
  return (
    <Section title="Timeline" note={`${count(last, 'step')}, ${count(lost.length, 'store')} lost`} tools={tools}>
      <LaneLegend replay={replay} />
      <div
        ref={list}
        class="timeline"
        role="listbox"
        tabIndex={0}
        aria-label={`Steps of the crashed ${replay.crashIn ?? 'operation'}`}
        aria-describedby="timeline-keys"
        aria-activedescendant={`step-${selected}`}
        style={{
          maxHeight: `${ROWS_IN_VIEW * ROW_HEIGHT}px`,
          '--row': `${ROW_HEIGHT}px`,
          '--digits': String(last).length,
        }}
        onScroll={(event) => setScrollTop(event.currentTarget.scrollTop)}
        onKeyDown={onKeyDown}
      >
        <div class="rows" style={{ height: `${(last + 2) * ROW_HEIGHT}px` }}>
          {rows.map((row) => (
            <StepRow key={row} replay={replay} row={row} place={places.at(row)} top={top(row)} controls={controls} />
          ))}
          <div class="crash-marker" style={{ top: `${crash * ROW_HEIGHT}px` }} aria-hidden="true">
            <Icon name="zap" /> {replay.isRestart ? 'Restart' : 'Crash'}
          </div>
        </div>
      </div>
      <StepDetails replay={replay} row={selected} />
      <p id="timeline-keys" class="muted keys">
        <strong>What if?</strong>
        <span>
          A store’s box or <kbd>Space</kbd> persists or loses it.
        </span>
        <span>
          <Icon name="zap" /> or <kbd>Enter</kbd> moves the crash.
        </span>
      </p>
    </Section>
  );
}

/** A step scrolls just enough to show the row with a neighbour; a jump centres it. */
function keepInView(list: HTMLElement, top: number): void {
  const least = top + 2 * ROW_HEIGHT - list.clientHeight;
  const most = top - ROW_HEIGHT;
  const nudged = Math.max(least, Math.min(most, list.scrollTop));
  const middle = top - Math.floor(ROWS_IN_VIEW / 2) * ROW_HEIGHT;
  list.scrollTop = Math.abs(nudged - list.scrollTop) > 2 * ROW_HEIGHT ? middle : nudged;
}
