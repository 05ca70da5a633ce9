// The violated invariant, drawn as the edges of the PPDG that it was inferred from.
import './invariant.css';
import type { VNode } from 'preact';
import type { Access, Dependence, Invariant, Rule } from '../../../server/protocol';
import { sentence, shortPlace, type Phrase } from '../../wording';
import { Icon, PhraseText, Prose, Section, SourceLink } from '../widgets';

const RULES: Record<Rule, string> = {
  RO1: 'data dependence',
  RO2: 'control dependence',
  RO3: 'guarded read',
  RA1: 'guardians',
};

const TOGETHER = ' should persist together or not at all.';

const placeKey = ({ file, line, column }: Access): string => `${file}:${line}:${column}`;

export function InvariantGraph({ invariant, harmless }: { invariant: Invariant; harmless: boolean }): VNode {
  const { rule, description, dependences } = invariant;
  // Two guardians in one array are read by the same code, and so have the same edge.
  const edges = [
    ...new Map(dependences.map((edge) => [[edge.source, edge.dependent].map(placeKey).join(), edge])).values(),
  ];
  return (
    <Section title="Invariant" note={`${rule}, ${RULES[rule]}`}>
      <p>
        <Prose text={sentence(description)} />
      </p>
      <figure class="ppdg">
        {edges.map((dependence) => (
          <Edge dependence={dependence} guardian={rule === 'RO3' || rule === 'RA1'} />
        ))}
        {dependences.length > 0 && (
          <figcaption>
            <Icon name="law" />
            <span>
              <PhraseText phrase={conclusion(invariant)} />{' '}
              {harmless ? 'This state breaks that rule, but the program copes.' : 'This state breaks that rule.'}
            </span>
          </figcaption>
        )}
      </figure>
    </Section>
  );
}

function Edge({ dependence, guardian }: { dependence: Dependence; guardian: boolean }): VNode {
  const { kind, source, dependent, dependentIs, inRecovery } = dependence;
  return (
    <div class="edge">
      <Vertex title={guardian ? 'load · guardian' : 'load'} access={source} inRecovery={inRecovery} />
      <div class={`arrow ${kind}`} title={`${kind} dependence`}>
        <span>{kind === 'control' ? 'controls' : 'flows into'}</span>
      </div>
      <Vertex title={dependentIs} access={dependent} inRecovery={inRecovery} />
    </div>
  );
}

function Vertex({ title, access, inRecovery }: { title: string; access: Access; inRecovery: boolean }): VNode {
  return (
    <div class="vertex">
      <small class="muted">{inRecovery ? `${title} · in recovery` : title}</small>
      <span class="mono">
        {(access.expression ?? access.library ?? access.function).split(/(?=->|\.)/).map((part) => (
          <span>{part}</span>
        ))}
      </span>
      <small>
        <span class="muted">{access.function}</span> <SourceLink location={access} />
      </small>
    </div>
  );
}

function conclusion({ rule, dependences }: Invariant): Phrase {
  const name = (access: Access): Phrase =>
    access.expression ? [{ code: access.expression }] : [`the memory used at ${shortPlace(access)}`];
  if (rule === 'RA1') {
    const guardians = dependences.map(({ source }) => name(source));
    const alike = new Set(guardians.map((guardian) => JSON.stringify(guardian))).size === 1;
    if (alike) return ['So the two stores to ', ...guardians[0], TOGETHER];
    return ['So ', ...guardians.flatMap((guardian) => [' and ', ...guardian]).slice(1), TOGETHER];
  }
  const [{ source, dependent }] = dependences;
  const [earlier, later] = rule === 'RO3' ? [dependent, source] : [source, dependent];
  return ['So ', ...name(earlier), ' should persist before ', ...name(later), ' is written.'];
}
