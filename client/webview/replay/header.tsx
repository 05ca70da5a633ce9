// The top of the replay page: the bug in a sentence, its cure, and what can be done with the image.
import type { VNode } from 'preact';
import { capitalize, formatNumber } from '../../wording';
import { send } from '../host';
import type { ReplayStatus, ShownReplay } from '../messages';
import { Button, Link, Notice, Prose } from '../widgets';

export function Header({ shown: { replay, bug }, age }: { shown: ShownReplay; age: ReplayStatus['age'] }): VNode {
  const disabled = age === 'superseded';
  const crash = `Crash ${replay.state.returned ? 'after' : 'in'} operation ${formatNumber(replay.operation.number)}`;
  return (
    <header>
      <h1>{bug ? <Prose text={capitalize(bug.message)} /> : crash}</h1>
      <p class="muted">
        {bug && <span class="chip">{bug.kind} bug</span>} {bug && `${crash}, `}
        <code>{replay.operation.text}</code> · {replay.target} · {replay.model}&nbsp;model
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
          hint="List every event of this operation, its loads too"
          disabled={disabled}
          onClick={() => send({ type: 'showTrace' })}
        />
      </div>
    </header>
  );
}
