// Reads a built program's records: what went into it, and what in it is out of date or not traced.
import { existsSync, readFileSync, realpathSync } from 'node:fs';
import path from 'node:path';
import type { Target } from '../config/load';
import { getOrCreate, uniqueBy } from '../support/collections';
import { WitcherError } from '../support/errors';
import { displayPath, sha256 } from '../support/files';
import type { Build } from './build';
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
  /** Untraced code that an earlier build left, and that this one would not compile again. */
  leftovers: PlainPart[] = [];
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
    const parts = link?.plain ?? [plainPartOf(elf, file)].filter((part) => part !== undefined);
    return parts.filter((part) => !this.isPrebuilt(part.file));
  }

  isPrebuilt(file: string): boolean {
    const { build, directory } = this.target;
    const named = build?.prebuilt?.map((name) => path.resolve(directory, name)).filter(existsSync) ?? [];
    return named.some((each) => !path.isAbsolute(displayPath(realpathSync(each), file)));
  }

  /** With no build to miss them, untraced files are ones that the user named. So is a library from elsewhere. */
  plainParts(): PlainPart[] {
    const isOwn = ({ file, link }: Binary): boolean => link !== undefined || this.show(file) !== file;
    const parts = this.target.build ? this.binaries.filter(isOwn).flatMap((binary) => this.plainPartsOf(binary)) : [];
    return uniqueBy(parts, (part) => describePart(part, this.show));
  }

  private readonly show = (file: string): string => displayPath(this.target.directory, file);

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

  findings(): Pick<Build, 'warnings' | 'complete' | 'unlessBugs'> {
    const { show, leftovers } = this;
    const parts = this.plainParts();
    const changed = [...new Set(this.units.flatMap((unit) => this.changedInput(unit) ?? []))].map(show);
    const messages = [
      ...changed.map((file) => `${file} has changed since the code that was checked was compiled; compile it again`),
      ...parts.map(
        (part) =>
          `${describePart(part, show)} was compiled without the wrapper and is not traced` +
          (part.persists ? '; it flushes or fences, and can hide bugs until $CC or $CXX compiles it' : ''),
      ),
    ];
    const names = listSome(leftovers.map((part) => describePart(part, show)));
    const refusal = new WitcherError(
      'link-error',
      `no bug was found, but an earlier build compiled ${names} without the wrappers, and this one did not compile it again`,
      `${CLEAN} If it is meant to stay untraced, name its file in "build.prebuilt" in witcher.json.`,
    );
    return {
      warnings: messages.map((message) => ({ kind: 'untraced-object', message })),
      complete: changed.length + leftovers.length === 0 && !parts.some(({ persists }) => persists),
      unlessBugs: leftovers.length > 0 ? refusal : undefined,
    };
  }
}

function listSome(names: string[]): string {
  return names.length > 5 ? `${names.slice(0, 5).join(', ')} and ${names.length - 5} more` : names.join(', ');
}
