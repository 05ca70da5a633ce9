// What the program printed after recovery, beside the two oracles; and the stack of a fault.
import './outputs.css';
import type { VNode } from 'preact';
import type { Mismatch, Replay } from '../../../server/protocol';
import { count, formatNumber, outputText } from '../../wording';
import { classes, Icon, Section, SourceLink } from '../widgets';
import { describeOrder } from './orders';
import { shownRows, type ShownRow } from './output-rows';

function firstOracle({ operation, orders, isRestart }: Replay): [heading: string, meaning: string] {
  if (isRestart) return ['No restart', 'had it kept running'];
  if (orders) return ['Nearest oracle', describeOrder(orders[0])];
  return operation.number === 0 ? ['New store', 'with no crash'] : ['Committed', 'had it finished'];
}

export function Outputs({ replay }: { replay: Replay }): VNode {
  const { outputs, mismatch, remainingOperations, isCommitted, isRestart } = replay;
  const inCreation = replay.operation.number === 0;
  const [heading, meaning] = firstOracle(replay);
  const remaining = outputs.filter(({ readBack }) => !readBack).length;
  const some = remaining < remainingOperations ? `${remaining} of ` : '';
  const reads = outputs.length - remaining;
  const note = [
    (remaining > 0 || reads === 0) && `${some}${count(remainingOperations, 'operation')}`,
    reads > 0 && `${formatNumber(reads)} read back`,
  ];
  return (
    <Section title={isRestart ? 'After the restart' : 'After recovery'} note={note.filter(Boolean).join(', ')}>
      {mismatch && mismatch.symptom !== 'wrong-output' && <Fault mismatch={mismatch} />}
      {outputs.length > 0 && (
        <table class="outputs">
          <thead>
            <tr>
              <th scope="col">Operation</th>
              <th scope="col">This run</th>
              <th scope="col">
                {heading} <small>{meaning}</small>
              </th>
              {!isCommitted && (
                <th scope="col">
                  Rolled back <small>had it never begun</small>
                </th>
              )}
            </tr>
          </thead>
          <tbody>
            {shownRows(replay).map((shown) => (
              <>
                {shown.heading && (
                  <tr class="part">
                    <th scope="rowgroup" colSpan={isCommitted ? 3 : 4}>
                      {shown.heading}
                    </th>
                  </tr>
                )}
                <Row shown={shown} replay={replay} />
              </>
            ))}
          </tbody>
        </table>
      )}
      {remainingOperations === 0 && (
        <p class="muted">The {isRestart ? 'restart followed' : 'crash was in'} the workload’s last operation.</p>
      )}
      {isCommitted && !isRestart && !inCreation && !replay.orders && outputs.length > 0 && (
        <p class="muted details">The operation had returned, so it may not be rolled back.</p>
      )}
    </Section>
  );
}

function Row({ shown, replay }: { shown: ShownRow; replay: Replay }): VNode {
  const { row, afterGap, isFirstDifference: first } = shown;
  const { operation, actual, committed, rolledBack } = row;
  const oracle = (label: string, output: string): VNode => (
    <td data-label={label}>
      <span class="output">
        {actual !== undefined && (
          <span class={output === actual ? 'sign' : 'sign differs'}>{output === actual ? '=' : '≠'}</span>
        )}
        <Output text={output} />
      </span>
    </td>
  );
  return (
    <tr class={classes(first && 'first-difference', afterGap && 'after-gap')}>
      <th scope="row">
        <span class="muted">{formatNumber(operation.number)}</span> <span class="mono">{operation.text}</span>
        {first && (
          <small class="flag">
            <Icon name="error" /> first difference
          </small>
        )}
      </th>
      <td data-label="This run" class="actual">
        {actual === undefined ? (
          <em class="muted">{(first && replay.mismatch?.cause) || 'not reached'}</em>
        ) : (
          <Output text={actual} />
        )}
      </td>
      {oracle(firstOracle(replay)[0], committed)}
      {rolledBack !== undefined && oracle('Rolled back', rolledBack)}
    </tr>
  );
}

function Output({ text }: { text: string }): VNode {
  return <samp class={text.trim() === '' ? 'mono muted' : 'mono'}>{outputText(text)}</samp>;
}

function Fault({ mismatch: { symptom, cause, operation, readBack, stack = [] } }: { mismatch: Mismatch }): VNode {
  return (
    <div class="fault">
      <p>
        <strong>{cause ?? symptom}</strong> in {operation ? <code>{operation.text}</code> : 'recovery'}
        {readBack === 'after-restart' && ', after a second restart'}
      </p>
      {stack.length > 0 && (
        <ol aria-label="Stack">
          {stack.map((frame, depth) => (
            <li>
              <span class="muted">#{depth}</span>
              <span class="mono ellipsis">{frame.function}</span>
              <SourceLink location={frame} />
            </li>
          ))}
        </ol>
      )}
    </div>
  );
}
