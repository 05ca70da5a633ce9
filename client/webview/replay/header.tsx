// The top of the replay page: the bug in a sentence, its cure, and what can be done with the image.
import type { VNode } from 'preact';
import type { Replay } from '../../../server/protocol';
import { capitalize, formatNumber } from '../../wording';
import { send } from '../host';
import type { ReplayStatus, ShownReplay } from '../messages';
import { Button, Link, Notice, Prose } from '../widgets';

function nameCrash({ operation, crashIn, isCommitted, isRestart, threads }: Replay): string {
  if (operation.number === 0) return isRestart ? 'Clean restart of the new pool' : 'Crash in creation';
  const last = formatNumber(operation.number);
  if (isRestart) return `Clean restart after operation ${last}`;
  const when = threads
    ? `in operations ${formatNumber(operation.number - threads.length + 1)} to ${last}`
    : `${isCommitted ? 'after' : 'in'} operation ${last}`;
  if (crashIn === 'recovery') return `Second crash, in the recovery from one ${when}`;
  return crashIn ? `Creation, then a crash ${when}` : `Crash ${when}`;
}

export function Header({ shown: { replay, bug }, age }: { shown: ShownReplay; age: ReplayStatus['age'] }): VNode {
  const disabled = age === 'superseded';
  const crash = nameCrash(replay);
  const { operation, firstCrash } = replay;
  return (
    <header>
      <h1>{bug ? <Prose text={capitalize(bug.message)} /> : crash}</h1>
      <p class="muted">
        {bug && <span class="chip">{bug.kind} bug</span>} {bug && (operation.number > 0 ? `${crash}, ` : `${crash} · `)}
        {operation.number > 0 && (
          <>
            <code>{operation.text}</code> ·{' '}
          </>
        )}
        {replay.target} · {replay.model}&nbsp;model
      </p>
      {bug && (
        <Notice icon="lightbulb">
          <Prose text={bug.advice} />
        </Notice>
      )}
      {age === 'edited' && (
        <Notice icon="info">The code has changed since the check. This replay runs it as it was then.</Notice>
      )}
      {age === 'superseded' && (
        <Notice icon="warning">
          A newer check has replaced the one that this replay came from.{' '}
          <Link onClick={() => send({ type: 'reopen' })}>Replay again</Link>
        </Notice>
      )}
      <div class="actions">
        <Button
          icon="debug-alt"
          label="Debug"
          hint="Run gdb on this crash image, stopped at the failing operation"
          disabled={disabled}
          onClick={() => send({ type: 'debug' })}
        />
        <Button icon="save" label="Save Image…" disabled={disabled} onClick={() => send({ type: 'saveImage' })} />
        <Button
          icon="list-ordered"
          label="Show Trace"
          hint={
            replay.crashIn
              ? `List every step of ${replay.crashIn}`
              : 'List every event of this operation, its loads too'
          }
          disabled={disabled}
          onClick={() => send({ type: 'showTrace' })}
        />
        {firstCrash && (
          <Button
            icon="debug-step-back"
            label="First Crash"
            hint="Replay the crash that this recovery started from"
            disabled={disabled}
            onClick={() => send({ type: 'openImage', image: firstCrash })}
          />
        )}
      </div>
    </header>
  );
}
