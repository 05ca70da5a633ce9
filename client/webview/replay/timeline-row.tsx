// One row of the timeline, and the line of detail on the selected one.
import type { VNode } from 'preact';
import type { Location, Replay } from '../../../server/protocol';
import { baseName, count, shortPlace, withoutBackticks } from '../../wording';
import { classes, Icon, SourceLink } from '../widgets';
import type { Controls } from './controls';
import { Lanes } from './lanes';
import { formatOffset } from './lines';
import {
  crashRow,
  endingPhase,
  piecesToToggle,
  STATUS_WORDS,
  stepKind,
  stepName,
  stepStatus,
  type StepStatus,
} from './steps';

const MAX_CALLERS = 2;

interface Props {
  replay: Replay;
  row: number;
  place: Location | undefined;
  top: number;
  controls: Controls;
}

/** The box and the bolt are for the mouse. The list's keys do the same, so they are hidden from screen readers. */
export function StepRow({ replay, row, place, top, controls }: Props): VNode {
  const step = replay.steps.at(row);
  const status = stepStatus(replay, row);
  const phase = endingPhase(replay);
  const name = step
    ? stepName(replay, step)
    : phase
      ? `${phase} ends`
      : replay.threads
        ? 'all have returned'
        : 'the operation returns';
  const crashesHere = row + 1 === crashRow(replay);
  const pieces = status === 'not-run' ? [] : piecesToToggle(replay, row);
  const locked = pieces.length === 1 ? replay.pieces[pieces[0]].locked : undefined;
  const label = [
    step?.thread && `thread ${step.thread}`,
    step && stepKind(step),
    name,
    place && shortPlace(place),
    STATUS_WORDS[status],
    crashesHere && `then the ${replay.isRestart ? 'restart' : 'crash'}`,
  ];
  return (
    <div
      id={`step-${row}`}
      class={classes('step', status, step?.kind ?? 'return')}
      role="option"
      aria-selected={row === controls.selected}
      aria-posinset={row + 1}
      aria-setsize={replay.steps.length + 1}
      aria-label={label.filter(Boolean).join(', ')}
      style={{ top: `${top}px` }}
      onClick={() => controls.select(row)}
    >
      <span class="number">{step && row + 1}</span>
      <Lanes replay={replay} thread={step?.thread} row={row}>
        {pieces.length > 0 ? (
          <span title={toggleHint(status, locked)} onClick={() => controls.toggle(pieces)}>
            <StatusBox status={status} locked={locked !== undefined} />
          </span>
        ) : (
          <span class="dot" />
        )}
      </Lanes>
      <span class="kind">{step && stepKind(step)}</span>
      <span class={classes('name ellipsis', step && 'mono')} title={name}>
        {name}
      </span>
      <span class="status">{status !== 'not-run' && STATUS_WORDS[status]}</span>
      <span class="place">
        {place && (
          <>
            <span class="ellipsis">{baseName(place.file)}</span>:{place.line}
          </>
        )}
      </span>
      <span class="move" aria-hidden="true">
        {!crashesHere && (
          <span class="icon-button" title="Crash after this step" onClick={() => controls.moveCrash(row)}>
            <Icon name="zap" />
          </span>
        )}
      </span>
    </div>
  );
}

export function toggleHint(status: StepStatus, locked: string | undefined): string {
  if (locked !== undefined) return withoutBackticks(locked);
  return `Rerun with this store ${status === 'persisted' ? 'lost' : 'persisted'}`;
}

export function StatusBox({ status, locked }: { status: StepStatus; locked: boolean }): VNode {
  const icon = status === 'persisted' ? 'check' : status === 'torn' ? 'dash' : 'close';
  return (
    <span class={classes('box', status, locked && 'locked')}>
      <Icon name={icon} />
    </span>
  );
}

export function StepDetails({ replay, row }: { replay: Replay; row: number }): VNode {
  const step = replay.steps.at(row);
  if (!step && endingPhase(replay)) return <p class="muted details">The next operation starts here.</p>;
  if (!step) return <p class="muted details">Once it has returned, all of the operation must survive a crash.</p>;
  const { location } = step;
  const frames = [location, ...location.callers.slice(0, MAX_CALLERS)];
  return (
    <p class="muted details">
      {step.size > 0 && (
        <span>
          {count(step.size, 'byte')} at {formatOffset(step.offset)}
        </span>
      )}
      {location.library && <span>inside {location.library}</span>}
      {frames.map((frame, index) => (
        <span>
          {index === 0 ? 'in' : 'from'} {frame.function} <SourceLink location={frame} />
        </span>
      ))}
    </p>
  );
}
