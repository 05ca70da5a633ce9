// How many crash states Witcher, Yat and pmreorder would try as the workload grows, on a logarithmic scale.
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { TargetReport } from '../../../server/protocol';
import { count, formatNumber } from '../../wording';
import { formatLogarithm, powerOfTen, ticks } from './scale';

const SERIES = [
  { key: 'yat', name: 'Yat' },
  { key: 'pmreorder', name: 'pmreorder' },
  { key: 'witcher', name: 'Witcher' },
] as const;

/** The plot's own units. The browser stretches them to the view's width; labels and strokes keep their size. */
const SIZE = 100;

export function TestSpaceChart({ points }: { points: TargetReport['testSpace'] }): VNode {
  const [pointed, setPointed] = useState<number>();
  const last = points[points.length - 1];
  const shown = (pointed !== undefined && points[pointed]) || last;
  const levels = ticks(Math.max(...SERIES.map(({ key }) => last[key])), 5);
  const x = (operations: number): number => (SIZE * operations) / Math.max(1, last.operations);
  const y = (logarithm: number): number => SIZE * (1 - logarithm / levels[levels.length - 1]);

  const onPointerMove = (event: PointerEvent): void => {
    const { left, width } = (event.currentTarget as Element).getBoundingClientRect();
    const index = points.findIndex(({ operations }) => x(operations) >= (SIZE * (event.clientX - left)) / width);
    setPointed(index < 0 ? undefined : index);
  };

  return (
    <figure class="chart">
      <div class="levels muted" aria-hidden="true">
        {levels.toReversed().map((level) => (
          <span>{powerOfTen(level)}</span>
        ))}
      </div>
      <svg
        role="img"
        aria-label="Crash states to try against operations, on a logarithmic scale. The totals follow."
        viewBox={`0 0 ${SIZE} ${SIZE}`}
        preserveAspectRatio="none"
        onPointerMove={onPointerMove}
        onPointerLeave={() => setPointed(undefined)}
      >
        {levels.map((level) => (
          <line class="grid" x1={0} x2={SIZE} y1={y(level)} y2={y(level)} />
        ))}
        {shown !== last && <line class="grid" x1={x(shown.operations)} x2={x(shown.operations)} y1={0} y2={SIZE} />}
        {SERIES.map(({ key }) => (
          <polyline
            class={`series ${key}`}
            points={[`0,${SIZE}`, ...points.map((at) => `${x(at.operations)},${y(at[key])}`)].join(' ')}
          />
        ))}
      </svg>
      <div class="operations muted" aria-hidden="true">
        <span>0</span>
        <span>operations</span>
        <span>{formatNumber(last.operations)}</span>
      </div>
      <figcaption>
        <dl aria-label={`Crash states after ${count(shown.operations, 'operation')}`}>
          {SERIES.map(({ key, name }) => (
            <div>
              <dt>
                <svg class="sample" aria-hidden="true">
                  <line class={`series ${key}`} x1={0} x2={22} y1={4} y2={4} />
                </svg>
                {name}
              </dt>
              <dd>{formatLogarithm(shown[key])}</dd>
            </div>
          ))}
        </dl>
        <p class="muted small">States to try after {count(shown.operations, 'operation')}.</p>
      </figcaption>
    </figure>
  );
}
