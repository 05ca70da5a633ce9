// The verdict on the state on show. It stays in view, so that a what-if's effect is seen from anywhere on the page.
import type { VNode } from 'preact';
import type { Replay } from '../../../server/protocol';
import { capitalize, describeMismatch, sentence, SYMPTOMS } from '../../wording';
import { send } from '../host';
import type { ReplayStatus, ShownReplay } from '../messages';
import { describeOrder } from './orders';
import { Button, classes, Icon, PhraseText, Prose } from '../widgets';

export function Verdict({ shown: { replay, modified }, status }: { shown: ShownReplay; status: ReplayStatus }): VNode {
  const { mismatch } = replay;
  const { refusal } = status;
  return (
    <div class="pinned">
      <div class={classes('banner verdict', mismatch ? 'bad' : 'good')}>
        <Icon name={mismatch ? 'error' : 'pass'} />
        <p role="status">
          {modified && <span class="chip">what if</span>}{' '}
          <strong>{mismatch ? capitalize(SYMPTOMS[mismatch.symptom]) : 'Consistent'}.</strong>{' '}
          {mismatch ? <PhraseText phrase={describeMismatch(mismatch, replay.isRestart)} /> : describeMatch(replay)}
        </p>
        {modified && (
          <Button
            icon="discard"
            label="Back to the Original Crash"
            iconOnly
            disabled={status.age === 'superseded'}
            onClick={() => send({ type: 'reset' })}
          />
        )}
        {status.busy && <div class="progress" role="progressbar" aria-label="Rerunning" />}
      </div>
      {refusal && (
        <div class="banner refusal" role="alert">
          <Icon name={refusal.forbidden ? 'lock' : 'warning'} />
          <p>
            <strong>{refusal.forbidden ? `Not possible under the ${replay.model} model.` : 'Could not rerun.'}</strong>{' '}
            <Prose text={sentence(refusal.reason)} />
          </p>
        </div>
      )}
    </div>
  );
}

function describeMatch({ matches, remainingOperations, operation, orders, outputs, isRestart }: Replay): string {
  if (isRestart) return 'After a clean restart, every output is as with no restart.';
  if (operation.number === 0) return 'After recovery, every output is that of a new store.';
  if (remainingOperations === 0 && outputs.length === 0) return 'The program recovered, and no operation follows.';
  if (orders) return `After recovery, every output is as if ${describeOrder(orders[0])} had run.`;
  if (matches.length > 1) return 'After recovery, every output fits both oracles.';
  return `After recovery, every output is as if the operation had ${matches[0] === 'committed' ? 'finished' : 'never begun'}.`;
}
