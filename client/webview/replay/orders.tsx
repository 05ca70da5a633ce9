// The oracles that a crash in a group was compared with: which of its operations happened, and in what order.
import './orders.css';
import type { VNode } from 'preact';
import type { TriedOrder } from '../../../server/protocol';
import { count, outputText } from '../../wording';
import { Icon, Section } from '../widgets';

const ORDERS_SHOWN = 65;

const OUTCOMES: Record<TriedOrder['outcome'], { icon: string; words: string }> = {
  matches: { icon: 'pass', words: 'matches' },
  differs: { icon: 'error', words: 'differs' },
  'ruled-out': { icon: 'circle-slash', words: 'ruled out' },
};

export function describeOrder({ order }: TriedOrder): string {
  return order.map(({ text }) => text).join(', then ') || 'none of them';
}

export function Orders({ orders }: { orders: TriedOrder[] }): VNode {
  const some = orders.length > ORDERS_SHOWN ? `${ORDERS_SHOWN} of ` : '';
  return (
    <Section title="Oracles tried" note={`${some}${count(orders.length, 'order')}`}>
      <ul class="orders">
        {orders.slice(0, ORDERS_SHOWN).map((tried) => (
          <Order tried={tried} />
        ))}
      </ul>
      <p class="muted details">Each holds every operation that had returned, and must give it the same output.</p>
    </Section>
  );
}

function Order({ tried }: { tried: TriedOrder }): VNode {
  const { outcome, operation, output } = tried;
  return (
    <li class={outcome}>
      <Icon name={OUTCOMES[outcome].icon} />
      <div>
        <span class="mono">{describeOrder(tried)}</span>
        <small class="muted">
          {OUTCOMES[outcome].words}
          {operation && (
            <>
              : there <code>{operation.text}</code>{' '}
              {output === undefined ? (
                'fails'
              ) : (
                <>
                  returns <samp class="mono">{outputText(output)}</samp>
                </>
              )}
            </>
          )}
        </small>
      </div>
    </li>
  );
}
