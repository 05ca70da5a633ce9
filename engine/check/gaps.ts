// What a check left unchecked. Each of these warnings makes its report incomplete.
import { count } from '../report/text';
import type { Warning, WarningKind } from '../report/types';
import { stoppedMessage } from '../report/unfinished';
import { printable } from '../validate/wording';
import type { Analysis, Job } from './analysis';
import type { Validated } from './validate-target';

function afterRestartBug({ restarts, plain }: Analysis): string | undefined {
  if (restarts.alwaysFails) return 'no crash was tried, since the program does not get through a clean restart';
  const types = plain.baseline.unsteady?.types.map((type) => `\`${printable(type)}\``) ?? [];
  if (types.length === 0) return undefined;
  return `a clean restart changes what ${types.join(' and ')} ${types.length > 1 ? 'return' : 'returns'}, so after a crash most of those outputs were not compared`;
}

export function gapWarnings({ mode }: Job, analysis: Analysis, { validation, collector, gaps }: Validated): Warning[] {
  const { plan, threads } = analysis;
  const { done, slow, total, stopped } = validation;
  const { images, doubt } = collector.unconfirmed();
  const messages: Partial<Record<WarningKind, string | false | 0>> = {
    sampled:
      mode === 'exhaustive' &&
      plan.search.sampledCrashPoints > 0 &&
      `some crash points have more than ${count(plan.search.depth, 'state')}; a seeded sample of that many was checked`,
    'time-limit':
      !stopped &&
      done + slow < total &&
      `the time limit left ${count(total - done - slow, 'crash image')} of ${total.toLocaleString('en-US')} unchecked`,
    slow:
      slow &&
      `${count(slow, 'crash image')} ran long, and ${slow === 1 ? 'was' : 'were'} not waited for since others had hung; check again once the hangs are fixed`,
    restart: afterRestartBug(analysis),
    threads:
      threads?.disarmed &&
      `${count(threads.disarmed, 'group')} ran without threads in the crash check, because of the concurrency faults`,
    unconfirmed:
      !stopped &&
      images > 0 &&
      `${count(images, 'mismatch', 'mismatches')} could not be confirmed, and ${images === 1 ? 'is' : 'are'} not reported: ${doubt ?? 'a fresh process behaved differently'}`,
    stopped: stopped && stoppedMessage(done, total, images),
  };
  const own = Object.entries(messages).flatMap(([kind, message]) =>
    message ? [{ kind: kind as WarningKind, message }] : [],
  );
  return [...own, ...gaps];
}
