// A target's coverage and waste, with a link to each line.
import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Coverage, Location } from '../../../server/protocol';
import { count, formatNumber, shortPlace } from '../../wording';
import { send } from '../host';
import type { Run } from '../messages';
import { Link, Section } from '../widgets';
import { describeWaste, nameOfStore } from './wording';

const FIRST_ROWS = 5;
const MORE_ROWS = 100;

interface Row {
  location: Location;
  text: ComponentChildren;
}

function Places({ folder, rows }: { folder: string; rows: Row[] }): VNode {
  const [shown, setShown] = useState(FIRST_ROWS);
  return (
    <ul class="places">
      {rows.slice(0, shown).map(({ location, text }) => (
        <li>
          <Link
            title={`Go to ${location.file}:${location.line}, in ${location.function}`}
            onClick={() => send({ type: 'revealIn', folder, location })}
          >
            {shortPlace(location)}
          </Link>
          <span class="muted">{text}</span>
        </li>
      ))}
      {rows.length > shown && (
        <li>
          <Link onClick={() => setShown(shown + MORE_ROWS)}>
            Show {formatNumber(Math.min(rows.length - shown, MORE_ROWS))} more
          </Link>
        </li>
      )}
    </ul>
  );
}

function CoverageSection({ folder, coverage }: { folder: string; coverage: Coverage }): VNode {
  const { lines, reachedLines, unreached } = coverage;
  const rows = unreached.map(({ location }) => ({ location, text: <code>{nameOfStore(location)}</code> }));
  return (
    <Section title="NVM stores" note={`${formatNumber(reachedLines)} of ${count(lines, 'line')} reached`}>
      <div class="bar covered" aria-hidden="true">
        <span style={{ width: `${(100 * reachedLines) / (lines || 1)}%` }} />
      </div>
      {rows.length > 0 && <p class="small">Never reached, and so not checked:</p>}
      <Places folder={folder} rows={rows} />
    </Section>
  );
}

export function Findings({ run: { folder, summary } }: { run: Run }): VNode {
  const { coverage, waste } = summary;
  return (
    <>
      {coverage && <CoverageSection folder={folder} coverage={coverage} />}
      {waste.length > 0 && (
        <Section title="Waste" note={count(waste.length, 'site')}>
          <Places
            folder={folder}
            rows={waste.map((each) => ({ location: each.location, text: describeWaste(each) }))}
          />
        </Section>
      )}
    </>
  );
}
