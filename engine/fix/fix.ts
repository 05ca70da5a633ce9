// Finds tested fixes for the bugs of a witcher.json. All building and checking happens in a copy.
import { existsSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { loadResults } from '../check/work-folder';
import { CONFIG_FILE, loadConfig, selectTargets } from '../config/load';
import { allBugs } from '../report/suppressions';
import type { Access, Bug, TargetReport } from '../report/types';
import { createParser } from '../source/grammars';
import { compareText } from '../support/collections';
import { asMachineFault, WitcherError } from '../support/errors';
import { displayPath, sha256 } from '../support/files';
import { formatPlace, type Location } from '../support/location';
import { ProjectCopy } from './copy/project-copy';
import { explain } from './explain';
import { isKin, isSameBug } from './goal';
import { Laboratory } from './laboratory';
import { Search, type Outcome } from './search';
import type { Sighting } from './search-types';
import type { FileChange, Fixes, FixOptions } from './types';

/** The last check of the user's own folder only helps, so one that cannot be read is as good as none. */
export function lastCheck(directory: string): ReturnType<typeof loadResults> {
  try {
    return loadResults(directory);
  } catch (error) {
    if (error instanceof WitcherError) return undefined;
    throw error;
  }
}

const placesOf = ({ kind, persisted, unpersisted }: Bug): string =>
  [kind, ...(persisted.length > 0 ? persisted : unpersisted).slice(0, 1).map(formatPlace)].join();

const isOutside = ({ persisted, unpersisted }: Bug): boolean =>
  [...persisted, ...unpersisted].some(({ file }) => path.isAbsolute(file));

class Fixer {
  constructor(
    private readonly options: FixOptions,
    private readonly copy: ProjectCopy,
    private readonly laboratory: Laboratory,
    private readonly known: TargetReport[],
  ) {}

  async run(): Promise<Fixes> {
    const { options, laboratory } = this;
    const mode = options.mode ?? 'full';
    const baseline = await laboratory.run([], mode);
    if ('reason' in baseline) throw new Error(`the first check ${baseline.reason}`);
    const isWanted = (sighting: Sighting): boolean =>
      options.bug === undefined ? !this.isAccepted(sighting) : this.isChosen(sighting, baseline.sightings);
    if (options.bug !== undefined && !baseline.sightings.some(isWanted)) {
      const message = `the code as it is now has no bug "${options.bug}"`;
      throw new WitcherError('not-checked', message, 'Check again, and use an ID from the report.');
    }
    const outcome = await new Search(laboratory, mode, baseline, isWanted, options.bug === undefined).run();
    return {
      directory: options.directory,
      changes: this.changes(outcome),
      ...this.verdicts(outcome),
      concurrencyFaults: [...laboratory.baselines.values()].flatMap(({ report }) => report.concurrencyFaults ?? [])
        .length,
      inputs: this.inputs(),
      trials: laboratory.trials,
      complete: outcome.trial.complete,
    };
  }

  /** The ID of a bug in a file outside the project's folder holds that file's path, and so differs in the copy. */
  private knownAs(sighting: Sighting, bugsOf: (report: TargetReport) => Bug[]): Bug | undefined {
    const bugs = this.known.filter(({ name }) => name === sighting.target).flatMap(bugsOf);
    const places = placesOf(this.inUsersFiles(sighting));
    return bugs.find(({ id }) => id === sighting.bug.id) ?? bugs.find((bug) => placesOf(bug) === places);
  }

  private isAccepted(sighting: Sighting): boolean {
    return (
      sighting.isSuppressed ||
      (isOutside(sighting.bug) && !!this.knownAs(sighting, ({ suppressed }) => suppressed ?? []))
    );
  }

  private isChosen(sighting: Sighting, all: Sighting[]): boolean {
    const hasId = ({ bug }: Sighting): boolean => bug.id === this.options.bug;
    if (all.some(hasId)) return hasId(sighting);
    return !!this.knownAs(sighting, (report) => allBugs(report).filter(({ id }) => id === this.options.bug));
  }

  private show(file: string): string {
    return displayPath(this.options.directory, this.copy.pathOf(file));
  }

  /** The bug with the paths and the lines of the user's files. */
  private inUsersFiles({ bug, numberOf }: Sighting): Bug {
    const moved = <T extends Location>(location: T): T => {
      const line = numberOf(location);
      const { span } = location;
      const shifted = span && { ...span, startLine: line, endLine: span.endLine + line - location.line };
      return { ...location, file: this.show(location.file), line, span: shifted };
    };
    const isLocation = (value: unknown): value is Access =>
      typeof value === 'object' && value !== null && 'file' in value && 'line' in value;
    return JSON.parse(JSON.stringify(bug), (_, value: unknown) => (isLocation(value) ? moved(value) : value)) as Bug;
  }

  private verdicts({ goals, edits, trial }: Outcome): Pick<Fixes, 'cured' | 'remaining'> {
    const named = (sighting: Sighting): { target: string; bug: Bug } => {
      const bug = this.inUsersFiles(sighting);
      const id = (isOutside(bug) ? this.knownAs(sighting, allBugs)?.id : undefined) ?? bug.id;
      return { target: sighting.target, bug: { ...bug, id } };
    };
    const left = trial.sightings;
    const cured = goals
      .filter(({ root, isWanted, attempt, wasHidden }) => {
        if (!isWanted || left.some((sighting) => isSameBug(sighting, root))) return false;
        return attempt !== undefined || (!wasHidden && !left.some((sighting) => isKin(sighting, root)));
      })
      .map(({ root, attempt }) => ({
        ...named(root),
        edits: (attempt?.edits ?? [])
          .filter((edit) => edits.includes(edit))
          .map(({ file, line, title, fences }) => {
            return { place: { file: displayPath(this.options.directory, file), line, column: 1 }, title, fences };
          }),
      }));
    const remaining = left.flatMap((sighting) => {
      const goal = goals.find(({ root }) => isSameBug(sighting, root));
      const wasHidden = goal?.wasHidden ?? true;
      if (wasHidden ? sighting.isSuppressed : !goal?.isWanted) return [];
      return { ...named(sighting), ...explain(sighting.bug, goal?.rejections ?? []), wasHidden };
    });
    return { cured, remaining };
  }

  private changes({ edits }: Outcome): FileChange[] {
    return [...this.laboratory.drafts]
      .flatMap(([file, draft]) => {
        const lines = this.laboratory.linesOf(draft, edits);
        const [before, after] = [draft.bytes, draft.render(lines)].map((bytes) => bytes.toString('latin1'));
        if (before === after) return [];
        return { file: displayPath(this.options.directory, file), before, after, lines: draft.changesTo(lines) };
      })
      .sort((a, b) => compareText(a.file, b.file));
  }

  private inputs(): Fixes['inputs'] {
    const all = [...this.laboratory.baselines.values()].flatMap(({ inputs }) => Object.entries(inputs));
    const own = all.filter(([file]) => !file.endsWith('.json') && existsSync(this.copy.pathOf(file)));
    return Object.fromEntries(own.map(([file, hash]) => [this.show(file), hash]));
  }
}

/** An error in the copy, as it would read in the user's folder. */
function inUsersTerms(error: unknown, copy: ProjectCopy, hasBuild: boolean, directory: string): unknown {
  if (!(error instanceof WitcherError)) return error;
  const places = error.places.map(({ place, message }) => ({
    place: { ...place, file: displayPath(directory, copy.pathOf(place.file)) },
    message: copy.withoutCopy(message),
  }));
  const hint =
    hasBuild && /^(compile-error|link-error|bad-config)$/.test(error.code)
      ? ' This was in a copy of the project; after `witcher check`, the copy holds every folder that the build compiles.'
      : '';
  return new WitcherError(error.code, copy.withoutCopy(error.message), copy.withoutCopy(error.advice) + hint, places);
}

/** Changes none of the user's files. Throws a WitcherError when it cannot check. */
export async function findFixes(given: FixOptions): Promise<Fixes> {
  const config = loadConfig(given.directory);
  const { directory } = config;
  const options = { ...given, directory };
  const targets = selectTargets(config, options.target);
  const last = lastCheck(directory);
  const read = targets.flatMap(({ name }) => Object.keys(last?.details[name]?.inputs ?? {}));
  const parser = await createParser();
  try {
    const settings = sha256(readFileSync(path.join(directory, CONFIG_FILE)));
    const copy = new ProjectCopy(
      targets,
      read.map((file) => path.resolve(directory, file)),
    );
    try {
      const laboratory = new Laboratory(copy, targets, parser, options);
      const fixes = await new Fixer(options, copy, laboratory, last?.report.targets ?? []).run();
      return { ...fixes, inputs: { ...fixes.inputs, [CONFIG_FILE]: settings } };
    } catch (error) {
      throw inUsersTerms(
        error,
        copy,
        targets.some(({ build }) => build),
        directory,
      );
    } finally {
      copy.dispose();
    }
  } catch (error) {
    throw asMachineFault(error);
  } finally {
    parser.delete();
  }
}
