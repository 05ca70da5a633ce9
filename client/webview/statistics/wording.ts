// Short names for waste and for stores, as the explorer and the statistics list them.
import type { Location, Waste } from '../../../server/protocol';
import { count, formatNumber } from '../../wording';

export function describeWaste({ kind, count: times }: Waste): string {
  if (kind === 'flush') return `${formatNumber(times)} wasted ${times === 1 ? 'flush' : 'flushes'}`;
  return kind === 'fence' ? count(times, 'wasted fence') : `${count(times, 'range')} logged twice`;
}

export const nameOfStore = ({ expression }: Location): string => expression ?? 'a store';
