// Reads a built program's records: what went into it, and what in it is out of date or not traced.
import { existsSync, readFileSync } from 'node:fs';
import type { Target } from '../config/load';
import type { Warning } from '../report/types';
import { getOrCreate, uniqueBy } from '../support/collections';
import { WitcherError } from '../support/errors';
import { displayPath, sha256 } from '../support/files';
import { describePart } from './link';
import { markersOf } from './markers';
import type { Binary, ProgramFiles } from './program-files';
import { OBJECT_VERSION, plainPartOf, type PlainPart, type Unit } from './records';
import { FROM_SOURCES } from './sources';

const CLEAN = 'Remove what earlier builds left, as with `make clean`, and build it again.';

export class Survey {
  readonly binaries: Binary[];
  /** Those that the wrappers compiled. The others are made afresh from the target's `sources`. */
  readonly units: Unit[];
  private readonly hashes = new Map<string, string | undefined>();

  constructor(
    private readonly target: Target,
    readonly program: ProgramFiles,
  ) {
    this.binaries = [program.executable, ...program.libraries.values()];
    this.units = this.binaries.flatMap(({ units }) => units).filter(({ settings }) => settings !== FROM_SOURCES);
  }

  /** A file that is gone is no evidence: builds remove the sources that they generate. */
  changedInput({ inputs }: Unit): string | undefined {
    const now = (file: string): string | undefined =>
      getOrCreate(this.hashes, file, () => (existsSync(file) ? sha256(readFileSync(file)) : undefined));
    return inputs.find(([file, hash]) => (now(file) ?? hash) !== hash)?.[0];
  }

  plainPartsOf({ file, elf, link }: Binary): PlainPart[] {
    return link?.plain ?? [plainPartOf(elf, file)].filter((part) => part !== undefined);
  }

  /** Throws if the program cannot be checked as it is. */
  verify(): void {
    const old = this.units.filter(({ version }) => version !== OBJECT_VERSION).map(({ name }) => name);
    if (old.length > 0) {
      throw new WitcherError('link-error', `another version of Witcher compiled ${listSome(old)}`, CLEAN);
    }
    const wanted = markersOf(this.target);
    for (const role of ['begin', 'end'] as const) {
      const marking = this.binaries.flatMap(({ units }) => units.filter(({ marked }) => marked[role] !== undefined));
      const other = marking.find(({ marked }) => marked[role] !== wanted[role]);
      if (other) {
        const message = `${other.name} was compiled when "driver.${role}" was "${other.marked[role]}"`;
        throw new WitcherError('link-error', message, CLEAN);
      }
      if (wanted[role] === undefined || marking.length > 0) continue;
      throw new WitcherError(
        'bad-config',
        `"driver.${role}" is "${wanted[role]}", and the code that Witcher compiled defines no function of that name`,
        'Name a function that the program defines and calls, not a macro. Write a member function as Class::name.',
      );
    }
  }

  /** `gaps` may hide bugs, so a check with any is incomplete. */
  findings(): { warnings: Warning[]; gaps: Warning[] } {
    const show = (file: string): string => displayPath(this.target.directory, file);
    const changed = [...new Set(this.units.flatMap((unit) => this.changedInput(unit) ?? []))].map((file): Warning => ({
      kind: 'untraced-object',
      message: `${show(file)} has changed since the code that was checked was compiled from it; compile that again`,
    }));
    // With no build to miss them, prebuilt files are ones that the user named. So is a library from elsewhere.
    const isExpected = ({ file, link }: Binary): boolean => !link && show(file) === file;
    const own = this.target.build ? this.binaries.filter((binary) => !isExpected(binary)) : [];
    const parts = uniqueBy(
      own.flatMap((binary) => this.plainPartsOf(binary)),
      (part) => describePart(part, show),
    );
    const describe = (part: PlainPart): Warning => ({
      kind: 'untraced-object',
      message:
        `${describePart(part, show)} was compiled without the wrapper and is not traced` +
        (part.persists ? '; it flushes or fences, and bugs in it cannot be found until $CC or $CXX compiles it' : ''),
    });
    return {
      warnings: parts.filter(({ persists }) => !persists).map(describe),
      gaps: [...changed, ...parts.filter(({ persists }) => persists).map(describe)],
    };
  }
}

function listSome(names: string[]): string {
  return names.length > 5 ? `${names.slice(0, 5).join(', ')} and ${names.length - 5} more` : names.join(', ');
}
