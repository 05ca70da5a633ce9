// The cache lines that the operation wrote, as a picture of what reached NVM, with the old and new values.
import './cache-lines.css';
import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { Replay } from '../../../server/protocol';
import { count, formatNumber } from '../../wording';
import { classes, Link, Section } from '../widgets';
import type { Controls } from './controls';
import { cacheLines, formatOffset, formatValue, LINE_BYTES, nearest, segments } from './lines';
import type { CacheLine, NumberedPiece, ValueFormat } from './lines';
import { STATUS_WORDS } from './steps';
import { StatusBox, toggleHint } from './timeline-row';

const FIRST_LINES = 4;
const FIRST_PIECES = 8;
const GROWTH = 4;
/** A name needs about this many bytes' width to be read. */
const LABELLED_BYTES = 6;

const FORMATS: Record<ValueFormat, string> = { auto: 'Auto', decimal: 'Decimal', hex: 'Hex', text: 'Text' };

interface View {
  controls: Controls;
  format: ValueFormat;
  /** Lower for the pieces that should be shown when not all can be. */
  distance: (piece: NumberedPiece) => number;
}

export function CacheLines({ replay, controls }: { replay: Replay; controls: Controls }): VNode {
  const lines = useMemo(() => cacheLines(replay.pieces), [replay]);
  const [limit, setLimit] = useState(FIRST_LINES);
  const [format, setFormat] = useState<ValueFormat>('auto');

  const distance = ({ step, status }: NumberedPiece): number => {
    const away = Math.abs(step - controls.selected);
    const telling = status === 'lost' || step === replay.state.step - 1;
    return away === 0 || telling ? away : replay.steps.length + away;
  };
  const shown = nearest(lines, limit, ({ pieces }) =>
    pieces.reduce((least, at) => Math.min(least, distance(at)), Infinity),
  );

  const tools = (
    <select
      aria-label="Format of values"
      value={format}
      onChange={(event) => setFormat(event.currentTarget.value as ValueFormat)}
    >
      {Object.entries(FORMATS).map(([value, label]) => (
        <option value={value}>{label}</option>
      ))}
    </select>
  );
  const some = shown.length < lines.length ? `${shown.length} of ` : '';
  return (
    <Section title="Cache lines" note={`${some}${count(lines.length, 'line')} of ${LINE_BYTES} bytes`} tools={tools}>
      {lines.length === 0 && <p class="muted">This operation changed no byte of the pool.</p>}
      {shown.map((line) => (
        <Line key={line.offset} line={line} view={{ controls, format, distance }} />
      ))}
      {shown.length < lines.length && <Link onClick={() => setLimit(limit * GROWTH)}>Show more lines</Link>}
    </Section>
  );
}

function Line({ line, view }: { line: CacheLine; view: View }): VNode {
  const [limit, setLimit] = useState(FIRST_PIECES);
  const parts = useMemo(() => segments(line), [line]);
  const shown = nearest(line.pieces, limit, view.distance);
  const { selected, select } = view.controls;
  return (
    <div class="line" role="group" aria-label={`Cache line at ${formatOffset(line.offset)}`}>
      <div class="picture">
        <span class="mono muted">{formatOffset(line.offset)}</span>
        <div class="bytes" aria-hidden="true">
          {parts.map(({ start, size, piece }) => (
            <span
              class={classes('segment', piece.status, piece.step === selected && 'selected')}
              style={{ gridColumn: `${start + 1} / span ${size}` }}
              title={`${piece.name}: ${STATUS_WORDS[piece.status]}`}
              onClick={() => select(piece.step)}
            >
              {size >= LABELLED_BYTES && <span class="ellipsis">{piece.name.split(/->|\./).at(-1)}</span>}
            </span>
          ))}
        </div>
      </div>
      <ul class="pieces">
        {shown.map((piece) => (
          <Piece key={piece.number} piece={piece} start={piece.offset - line.offset} view={view} />
        ))}
      </ul>
      {shown.length < line.pieces.length && (
        <Link onClick={() => setLimit(limit * GROWTH)}>
          Show more of this line’s {formatNumber(line.pieces.length)} writes
        </Link>
      )}
    </div>
  );
}

function Piece({
  piece,
  start,
  view: { controls, format },
}: {
  piece: NumberedPiece;
  start: number;
  view: View;
}): VNode {
  const { name, status, locked, before, after } = piece;
  return (
    <li class={classes('piece', status, piece.step === controls.selected && 'selected')}>
      <span class="mark">
        {status === 'not-written' ? (
          <span class="dot" />
        ) : (
          <button
            type="button"
            role="checkbox"
            aria-checked={status === 'persisted'}
            aria-disabled={locked !== undefined}
            aria-label={`${name} persisted`}
            title={toggleHint(status, locked)}
            onClick={() => controls.toggle([piece.number])}
          >
            <StatusBox status={status} locked={locked !== undefined} />
          </button>
        )}
      </span>
      <span
        class="name ellipsis"
        title={`${name}: ${count(after.length / 2, 'byte')}, written in step ${piece.step + 1}`}
      >
        <span class="mono">{name}</span> <span class="muted">+{start}</span>
      </span>
      <span class="values mono" title={`Bytes in address order: ${before} → ${after}`}>
        <span class="before">{formatValue(before, format)}</span> →{' '}
        <span class="after">{formatValue(after, format)}</span>
      </span>
      <span class="status">{STATUS_WORDS[status]}</span>
    </li>
  );
}
