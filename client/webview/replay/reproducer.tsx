// The bug's short form: the few operations of the workload that still show it.
import './reproducer.css';
import type { VNode } from 'preact';
import type { Bug, Reproducer } from '../../../server/protocol';
import { count, sentence } from '../../wording';
import { send } from '../host';
import type { ReplayStatus } from '../messages';
import { Button, Icon, Notice, Section } from '../widgets';

/** A longer one is shown by its end, where the crash is. */
const LINES_SHOWN = 12;

export function ShortForm({ status: { shortening, age }, bug }: { status: ReplayStatus; bug: Bug }): VNode {
  const { reproducer, busy, failure } = shortening;
  const disabled = busy || age === 'superseded';
  const shorten = (label: string): VNode => (
    <Button
      icon="fold"
      label={busy ? 'Shortening…' : label}
      disabled={disabled}
      onClick={() => send({ type: 'shorten' })}
    />
  );
  return (
    <Section title="Short form" note={reproducer && count(reproducer.operations, 'operation')}>
      {reproducer ? (
        <Lines reproducer={reproducer} event={bug.restart ? 'then restart' : 'crash'} />
      ) : (
        <p class="muted details">Witcher can find the few operations of the workload that still show this bug.</p>
      )}
      {failure && <Notice icon="warning">{sentence(failure)}</Notice>}
      <div class="actions">
        {reproducer && (
          <Button icon="go-to-file" label="Open Workload" onClick={() => send({ type: 'openReproducer' })} />
        )}
        {!reproducer?.isLeast && shorten(reproducer ? 'Shorten Further' : 'Shorten the Workload')}
      </div>
    </Section>
  );
}

function Lines({ reproducer: { lines, crashLine, command }, event }: { reproducer: Reproducer; event: string }): VNode {
  const hidden = Math.max(0, Math.min(lines.length - LINES_SHOWN, (crashLine ?? 1) - 1));
  const later = lines.length - hidden - LINES_SHOWN;
  return (
    <>
      {hidden > 0 && <p class="muted details">{count(hidden, 'earlier line')}</p>}
      <ol class="short-form" start={hidden + 1} aria-label="Operations of the short form">
        {lines.slice(hidden, hidden + LINES_SHOWN).map((line, index) => (
          <li>
            <span class="mono">{line}</span>
            {hidden + index + 1 === crashLine && (
              <small>
                <Icon name="zap" /> {event}
              </small>
            )}
          </li>
        ))}
      </ol>
      {later > 0 && <p class="muted details">{count(later, 'later line')}</p>}
      <p class="short-form-command">
        <code>{command}</code>
      </p>
    </>
  );
}
