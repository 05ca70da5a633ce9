// What the traces show besides bugs: coverage, waste, and the code that could not be traced.
import { existsSync, readFileSync } from 'node:fs';
import { findSiteTables } from '../instrument/site-table';
import { measureCoverage } from '../report/coverage';
import type { Locator } from '../report/locator';
import type { Coverage, Warning, Waste } from '../report/types';
import { findWaste } from '../report/waste';
import { uniqueBy } from '../support/collections';
import { formatPlace } from '../support/location';
import type { Point } from '../trace/program';
import { upToDamage } from '../trace/damage';
import { TraceReader } from '../trace/reader';
import { SiteRuns } from '../trace/site-runs';
import { WasteTallies, WasteWatcher } from '../trace/waste';
import type { Analysis, Job } from './analysis';

export interface Survey {
  coverage: Coverage;
  waste: Waste[];
  warnings: Warning[];
}

function untracedWarning(locator: Locator, point: Point, mayFlush: boolean): Required<Warning> {
  const { callers: _callers, ...location } = locator.access(point, 'call');
  const { assembly, callee } = point.site;
  // A mangled name would say less than the line does.
  const subject = callee && !callee.startsWith('_Z') ? `\`${callee}\`` : 'a function called here';
  const what = assembly ? 'this assembly is not understood' : `${subject} is not traced`;
  const effect = mayFlush
    ? 'and may flush; all earlier stores are taken as persisted here, which can hide bugs'
    : 'and touches NVM; its stores are found by comparison, and what it reads implies no invariant';
  return { kind: assembly ? 'untraced-assembly' : 'untraced-call', message: `${what} ${effect}`, location };
}

export function survey({ run, model }: Job, { built, plain, recoveries }: Analysis, locator: Locator): Survey {
  const { program, blindSpots } = plain.space.recording;
  // A module that was never entered is in no trace.
  for (const binary of [run.executable.program, ...built.libraries]) {
    for (const table of findSiteTables(readFileSync(binary))) program.addModule(table);
  }

  const runs = new SiteRuns(program);
  const tallies = new WasteTallies();
  const traces = [run.trace, ...Array.from({ length: recoveries }, (_, index) => run.recoveryTrace(index))];
  for (const trace of traces.filter(existsSync)) {
    const watcher = new WasteWatcher(tallies, model, trace === run.trace);
    upToDamage(() =>
      TraceReader.read(trace, program, (reader) => {
        while (reader.next()) {
          runs.observe(reader);
          watcher.observe(reader);
        }
      }),
    );
  }

  const warnings = [
    ...[...blindSpots.values()].map(({ point, persistsAll }) => untracedWarning(locator, point, persistsAll)),
    ...[...runs.untracedWriters.values()].map((point) => untracedWarning(locator, point, false)),
  ];
  return {
    coverage: measureCoverage(program, runs, locator),
    waste: findWaste(tallies, program, runs, locator),
    warnings: uniqueBy(warnings, ({ location }) => formatPlace(location)),
  };
}
