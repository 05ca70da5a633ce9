// A likely invariant -> its part of the PPDG, and a sentence.
import type { Edge } from '../invariants/cells';
import type { LikelyInvariant } from '../invariants/infer';
import { nameOf, type Locator } from './locator';
import type { Dependence, Invariant } from './types';

function describeEdge(
  locator: Locator,
  { kind, source, dependent, inRecovery }: Edge,
  dependentIs: 'load' | 'store',
): Dependence {
  return {
    kind,
    source: locator.access(source, 'load'),
    dependent: locator.access(dependent, dependentIs),
    dependentIs,
    inRecovery,
  };
}

function sentence({ kind, source, dependent, dependentIs, inRecovery }: Dependence): string {
  const who = `${inRecovery ? 'in recovery, ' : ''}\`${dependent.function}\``;
  const [from, to] = [nameOf(source, 'value'), nameOf(dependent, 'value')];
  if (dependentIs === 'load') {
    return kind === 'control'
      ? `${who} reads ${to} only after testing ${from}`
      : `${who} reaches ${to} through ${from}`;
  }
  return kind === 'control' ? `${who} writes ${to} only after testing ${from}` : `${who} uses ${from} to write ${to}`;
}

export function describeInvariant(locator: Locator, invariant: LikelyInvariant): Invariant {
  if (invariant.rule !== 'RA1') {
    const dependence = describeEdge(locator, invariant, invariant.rule === 'RO3' ? 'load' : 'store');
    return { rule: invariant.rule, description: sentence(dependence), dependences: [dependence] };
  }
  const dependences = invariant.guardians.flatMap(({ guards }) =>
    guards ? [describeEdge(locator, guards, 'load')] : [],
  );
  const evidence = [...new Set(dependences.map(sentence))].join(', and ');
  return { rule: 'RA1', description: `${evidence}, so both stores are guardians`, dependences };
}
