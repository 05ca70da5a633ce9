// The replay page: what went wrong, then the evidence in the order that it happened.
import './page.css';
import type { VNode } from 'preact';
import { useEffect, useMemo, useState } from 'preact/hooks';
import { send, useMessages } from '../host';
import type { ReplayPageState, ReplayStatus, ShownReplay } from '../messages';
import { CacheLines } from './cache-lines';
import type { Controls } from './controls';
import { Header } from './header';
import { InvariantGraph } from './invariant';
import { Orders } from './orders';
import { Outputs } from './outputs';
import { ShortForm } from './reproducer';
import { crashAfter, crashRow, highlightNote, lostRows, stepPlaces } from './steps';
import { Timeline } from './timeline';
import { Verdict } from './verdict';

export function ReplayPage(): VNode | null {
  const [{ shown, status }, setState] = useState<ReplayPageState>({});
  useMessages<ReplayPageState>((message) => setState((state) => ({ ...state, ...message })));
  return shown && status ? <Crash key={shown.key} shown={shown} status={status} /> : null;
}

function Crash({ shown, status }: { shown: ShownReplay; status: ReplayStatus }): VNode {
  const { replay } = shown;
  const places = useMemo(() => stepPlaces(replay), [replay]);
  const [selected, select] = useState(() => lostRows(replay)[0] ?? Math.max(0, crashRow(replay) - 1));
  const [locked, setLocked] = useState<string>();

  useEffect(() => {
    const location = places.at(selected);
    send({ type: 'highlight', location, note: location ? highlightNote(replay, selected) : '' });
  }, [replay, selected]);
  useEffect(() => setLocked(undefined), [status.busy]);

  // A change is relative to the state on show, so a second one must wait for the first one's answer.
  const frozen = status.busy || status.shortening.busy || status.age === 'superseded';
  const controls: Controls = {
    selected,
    select,
    toggle(pieces) {
      if (frozen || pieces.length === 0) return;
      const reason = pieces.length === 1 ? replay.pieces[pieces[0]].locked : undefined;
      setLocked(reason);
      if (!reason) send({ type: 'change', change: { toggle: pieces } });
    },
    moveCrash(row) {
      if (!frozen) send({ type: 'change', change: crashAfter(replay, row) });
    },
  };
  const refusal = locked ? { forbidden: true, reason: locked } : status.refusal;

  return (
    <main class="replay" aria-busy={status.busy}>
      <Header shown={shown} age={status.age} />
      <Verdict shown={shown} status={{ ...status, refusal }} />
      <div class="columns">
        <div class="column">
          <Timeline replay={replay} places={places} controls={controls} />
          <CacheLines replay={replay} controls={controls} />
        </div>
        <div class="column">
          <Outputs replay={replay} />
          {replay.orders && <Orders orders={replay.orders} />}
          {replay.invariant && <InvariantGraph invariant={replay.invariant} harmless={!replay.mismatch} />}
          {shown.bug && <ShortForm status={status} bug={shown.bug} />}
        </div>
      </div>
    </main>
  );
}
