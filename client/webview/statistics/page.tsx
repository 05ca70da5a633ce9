// The statistics page: for each target, what its last check covered and where the time went.
import './page.css';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Stage, Stats } from '../../../server/protocol';
import { statusSentence } from '../../target-status';
import { formatNumber, sentence, shortPlace, sum } from '../../wording';
import { useMessages } from '../host';
import type { Run, ShownTarget } from '../messages';
import { Notice, Prose, Section } from '../widgets';
import { TestSpaceChart } from './chart';
import { Findings } from './findings';
import { formatStates } from './scale';

const FIGURES: [Exclude<keyof Stats, 'seconds'>, string][] = [
  ['operations', 'Operations'],
  ['orderingInvariants', 'Ordering invariants'],
  ['atomicityInvariants', 'Atomicity invariants'],
  ['feasibleStates', 'Feasible crash states'],
  ['crashImages', 'Crash images checked'],
  ['mismatchingImages', 'Mismatching images'],
  ['clusters', 'Clusters'],
];

const STAGES: [Stage, string][] = [
  ['build', 'Build'],
  ['trace', 'Trace'],
  ['invariants', 'Invariants'],
  ['images', 'Images'],
  ['validate', 'Validation'],
  ['report', 'Report'],
];

export function StatisticsPage(): VNode {
  const [targets, setTargets] = useState<ShownTarget[]>([]);
  useMessages(setTargets);
  return (
    <main class="statistics">
      {targets.map((target) => (
        <TargetStatistics target={target} />
      ))}
    </main>
  );
}

function TargetStatistics({ target }: { target: ShownTarget }): VNode {
  const { name, status, summary, stale, folderName } = target;
  const facts = [folderName, summary && `${summary.mode} check`, summary && `${summary.model} model`];
  const state = statusSentence(target);
  const isSetback = status.state === 'cancelled' || status.state === 'failed';
  return (
    <article aria-label={name}>
      <p>
        <strong>{name}</strong> <span class="muted small">{facts.filter(Boolean).join(' · ')}</span>
      </p>
      {state && <Notice icon={isSetback ? 'warning' : 'info'}>{state}</Notice>}
      {stale && status.state !== 'stale' && <Notice icon="info">The code has changed since this check.</Notice>}
      {summary && <RunStatistics run={{ ...target, summary }} />}
    </article>
  );
}

function RunStatistics({ run }: { run: Run }): VNode {
  const { stats, testSpace, warnings } = run.summary;
  const total = sum(STAGES, ([stage]) => stats.seconds[stage]);
  return (
    <>
      {warnings.map(({ message, location }) => (
        <Notice icon="warning">
          <Prose text={location ? `${shortPlace(location)}: ${message}` : sentence(message)} />
        </Notice>
      ))}
      <dl>
        {FIGURES.map(([key, label]) => {
          const value = stats[key];
          return (
            value !== undefined && (
              <div>
                <dt>{label}</dt>
                <dd>{key === 'feasibleStates' ? formatStates(value) : formatNumber(value)}</dd>
              </div>
            )
          );
        })}
      </dl>
      {run.searchText && <p class="muted small">{sentence(run.searchText)}</p>}
      <Findings run={run} />
      {testSpace.length > 0 && (
        <Section title="Test space" note="log scale">
          <TestSpaceChart points={testSpace} />
        </Section>
      )}
      <Section title="Time" note={formatSeconds(total)}>
        <dl class="stages">
          {STAGES.map(([stage, label]) => (
            <div>
              <dt>{label}</dt>
              <dd class="bar" aria-hidden="true">
                <span style={{ width: `${(100 * stats.seconds[stage]) / (total || 1)}%` }} />
              </dd>
              <dd>{formatSeconds(stats.seconds[stage])}</dd>
            </div>
          ))}
        </dl>
      </Section>
    </>
  );
}

function formatSeconds(seconds: number): string {
  return `${seconds.toFixed(seconds < 10 ? 2 : 0)} s`;
}
