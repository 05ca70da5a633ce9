// `witcher cc` and `witcher c++`: clang's command line, with traced code coming out.
import { writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import path from 'node:path';
import { WitcherError } from '../../support/errors';
import { displayPath } from '../../support/files';
import type { ToolResult } from '../../support/run-tool';
import { expandResponseFiles, isFlag, isTraceable, parseCommandLine } from '../command-line';
import type { CommandLine, Flag, Input } from '../command-line';
import {
  compileUnit,
  frontEndFlags,
  hashInputs,
  includeFlags,
  sourceArguments,
  withoutGccFlags,
} from '../compile-unit';
import { describePart, link } from '../link';
import { ObjectCache } from '../object-cache';
import { OBJECT_VERSION, readElf, unitsOf, withUnit } from '../records';
import { compileRuntime } from '../runtime-objects';
import { findToolchain, type Toolchain } from '../toolchain';
import { Clang } from './clang';
import { dependencyFlags, gccManners, isProbe, linkKind, outputOf } from './plan';
import { SETTINGS_VARIABLE, type WrapperSettings } from './settings';

/** Set for clang, to notice a "clang" that is this wrapper again. */
const INSIDE_VARIABLE = 'WITCHER_INSIDE_WRAPPER';

function warn(message: string): void {
  process.stderr.write(`witcher: warning: ${message}\n`);
}

function show({ ok, stdout, stderr }: ToolResult): boolean {
  process.stdout.write(stdout);
  process.stderr.write(stderr);
  return ok;
}

class Wrapper {
  private readonly directory = process.cwd();

  constructor(
    private readonly args: string[],
    private readonly command: CommandLine,
    private readonly clang: Clang,
    private readonly toolchain: Toolchain,
    /** Undefined outside a check. */
    private readonly settings: WrapperSettings | undefined,
  ) {}

  async run(): Promise<boolean> {
    const { command } = this;
    const sources = command.inputs.filter(({ language }) => language !== undefined);
    if (isProbe(command, this.directory)) return this.probe();
    if (command.goal === 'link') return this.compileAndLink();
    const isOneToOne = sources.length > 0 && (sources.length === 1 || command.output === undefined);
    if (command.goal === 'other' || !isOneToOne) return this.passOn();
    let status = 0;
    for (const source of sources) {
      if (!(await this.compile(source, outputOf(command, source)))) status = this.clang.status;
    }
    this.clang.status = status;
    return status === 0;
  }

  private get readsInput(): boolean {
    return this.command.inputs.some(({ file }) => file === '-');
  }

  private async probe(): Promise<boolean> {
    const added = this.settings?.compileFlags.flat() ?? [];
    const args = [...this.args, ...added, ...includeFlags(), '-Qunused-arguments', '-fPIC'];
    const result = await this.clang.run(args, { readsInput: this.readsInput });
    // It may be asking about a library that the wrapper built.
    return !result.ok && /undefined.*__witcher_/.test(result.stderr) ? this.compileAndLink() : show(result);
  }

  /** Preprocessed text and precompiled headers must come from the flags that their users are compiled with. */
  private async passOn(): Promise<boolean> {
    const { inputs, output, goal } = this.command;
    if (inputs.length === 0) return show(await this.clang.run(this.args));
    const stop = this.args.filter((arg) => arg === '-c' || arg === '-S');
    const rest = [...stop, ...inputs.flatMap(sourceArguments), ...(output === undefined ? [] : ['-o', output])];
    const flags = this.flagsFor(goal === 'other' && inputs.length === 1 ? inputs[0].language : undefined);
    const run = (kept: Flag[]): Promise<ToolResult> =>
      this.clang.run([...rest, ...kept.flat()], { readsInput: this.readsInput });
    return show(await withoutGccFlags(flags, run));
  }

  private flagsFor(language: string | undefined): Flag[] {
    const { command, settings } = this;
    const colour = process.stderr.isTTY && process.env.TERM !== 'dumb' ? [['-fcolor-diagnostics']] : [];
    // A check wants errors that it can place, and has no use for stopping at a warning that gcc does not give.
    const forCheck = settings
      ? [['-Wno-error'], ['-fdiagnostics-absolute-paths'], ['-fno-color-diagnostics'], ...settings.compileFlags]
      : [];
    return frontEndFlags([...colour, ...gccManners(command), ...command.flags, ...forCheck], language);
  }

  private async compile(source: Input, output: string): Promise<boolean> {
    const { command, directory } = this;
    const flags = [...this.flagsFor(source.language), ...dependencyFlags(command, source)];
    const stopAt = command.goal === 'assembly' ? '-S' : '-c';
    const settings = this.settings?.unitSettings ?? '';
    const run = (args: string[], input?: Input): Promise<ToolResult> =>
      this.clang.run([...args, ...sourceArguments(input)], { readsInput: input?.file === '-' });
    if (isTraceable(source.language)) {
      const [scratch, markers] = [this.clang.temporaryName('unit'), this.settings?.markers ?? {}];
      return show(await compileUnit({ source, flags, directory, output, stopAt, scratch, markers, settings }, run));
    }
    const started = Date.now();
    if (!show(await withoutGccFlags(flags, (kept) => run([...kept.flat(), stopAt, '-o', output], source))))
      return false;
    // Assembly cannot be traced, and building it again would not help. The check warns of calls to it that matter.
    const object = source.language?.startsWith('assembler') ? readElf(output) : undefined;
    if (object && unitsOf(object).length === 0) {
      const [name = '', inputs] = [object.sourceNames().at(0), hashInputs([path.resolve(source.file)], started)];
      writeFileSync(output, withUnit(object, { version: OBJECT_VERSION, name, inputs, settings, marked: {} }));
    }
    return true;
  }

  private async compileAndLink(): Promise<boolean> {
    const { command, directory, clang, settings } = this;
    const parts: Flag[] = [];
    let status = 0;
    for (const part of command.parts) {
      if (isFlag(part) || part.language === undefined) parts.push(isFlag(part) ? part : [part.file]);
      else if (!part.language.endsWith('-header')) {
        const object = clang.temporaryName(`${path.basename(part.file)}.o`);
        if (!(await this.compile(part, object))) status = clang.status;
        parts.push([object]);
      }
    }
    clang.status = status;
    if (status !== 0) return false;

    const output = command.output ?? 'a.out';
    const kind = linkKind(command);
    if (kind === 'partial') return show(await clang.run([...parts.flat(), '-Qunused-arguments', '-o', output]));
    const spare = (): ObjectCache => new ObjectCache(clang.temporaryName('runtime'));
    const runtime =
      kind === 'executable' ? await compileRuntime(this.toolchain, spare, availableParallelism()) : undefined;
    if (runtime) parts.push(...(settings?.linkFlags ?? []));
    const result = await link({ parts, runtime, directory, output, settings: settings?.linkSettings ?? '' }, (args) =>
      clang.run(args, { captures: true }),
    );
    show(result);
    for (const part of result.record?.plain ?? []) {
      warn(
        `${describePart(part, (file) => displayPath(directory, file))} was compiled without the wrapper, and is not traced`,
      );
    }
    const elf = result.record && readElf(output);
    for (const { name, version } of elf ? unitsOf(elf) : []) {
      if (version !== OBJECT_VERSION) warn(`${name} was compiled by another version of Witcher; compile it again`);
    }
    return result.ok;
  }
}

/** Returns the exit status. */
export async function runWrapper(given: string[], isCpp: boolean): Promise<number> {
  const { env } = process;
  if (env[INSIDE_VARIABLE]) {
    throw new WitcherError(
      'no-compiler',
      'the wrapper was run in place of clang',
      'Name clang itself in WITCHER_CLANG.',
    );
  }
  env[INSIDE_VARIABLE] = '1';
  const settings = env[SETTINGS_VARIABLE] ? (JSON.parse(env[SETTINGS_VARIABLE]) as WrapperSettings) : undefined;
  if (settings)
    env.PATH = (env.PATH?.split(':') ?? ['/usr/bin', '/bin'])
      .filter((folder) => folder !== settings.standIns)
      .join(':');
  const toolchain = settings?.toolchain ?? (await findToolchain());
  const args = expandResponseFiles(given, process.cwd());
  const clang = new Clang(toolchain.clang, isCpp ? ['--driver-mode=g++'] : []);
  const ok = await new Wrapper(args, parseCommandLine(args, isCpp), clang, toolchain, settings).run();
  return ok ? 0 : clang.status || 1;
}
