// witcher.json -> targets, with each mistake named at its line.
import { existsSync, realpathSync, statSync } from 'node:fs';
import path from 'node:path';
import { closest } from 'fastest-levenshtein';
import type { JSONPath } from 'jsonc-parser';
import { globSync } from 'tinyglobby';
import type * as z from 'zod';
import { groupBy, uniqueBy } from '../support/collections';
import { systemCode, WitcherError, type PlacedMessage } from '../support/errors';
import { decodeText, readUpTo, UNDECODED } from '../support/files';
import { resolvePath } from '../support/paths';
import { ConfigText, MAX_MISTAKES } from './config-text';
import { configSchema, settingNames, type TargetSettings } from './schema';

export const CONFIG_FILE = 'witcher.json';

/** A check's inputs hold settings and workloads as well as code. */
export const isCode = (input: string): boolean => !/\.(?:json|wops)$/.test(input);

const MAX_CONFIG_MIB = 4;
const SOURCE_FILE = /\.(c|cc|cp|cpp|cxx|c\+\+|C)$/;

export interface Target extends TargetSettings {
  name: string;
  /** The folder of witcher.json, with symbolic links resolved. */
  directory: string;
  /** Absolute paths. None if the target's own build makes the executable. */
  sources: string[];
}

export interface Config {
  directory: string;
  targets: Target[];
}

/** What keeps Node from naming the file, or the compiler from listing it among a source's dependencies. */
function flawInPath(file: string): string | undefined {
  if (file.includes(UNDECODED) && !existsSync(file)) return 'has a name that is not UTF-8';
  return /[\\\n]/.test(file) ? 'has a backslash or a line break in its name' : undefined;
}

const realFile = (file: string): string => (existsSync(file) ? realpathSync.native(file) : file);

function refuse(mistakes: PlacedMessage[]): never {
  throw new WitcherError('bad-config', `${CONFIG_FILE} is not valid`, 'Correct it and check again.', mistakes);
}

/** A setting that is spelt right may stand one level too high or too low. */
function correctionOf(key: string, parent: JSONPath): string {
  const names = settingNames(parent);
  const inner = names.find((name) => settingNames([...parent, name]).includes(key));
  if (inner) return `it belongs in "${inner}"`;
  if (parent.length === 0 && settingNames(['targets', '']).includes(key)) return 'it belongs in one of "targets"';
  if (parent.length > 2 && settingNames(parent.slice(0, -1)).includes(key))
    return `it belongs outside "${parent.at(-1)}"`;
  const nearest = closest(
    key.toLowerCase(),
    names.map((name) => name.toLowerCase()),
  );
  return `the nearest is "${names.find((name) => name.toLowerCase() === nearest)}"`;
}

function describeIssue(text: ConfigText, issue: z.core.$ZodIssue): PlacedMessage[] {
  const setting = issue.path as JSONPath;
  const name = setting.length > 0 ? `"${setting.join('.')}"` : 'the file';
  if (issue.code === 'unrecognized_keys') {
    return issue.keys
      .slice(0, MAX_MISTAKES)
      .map((key) => text.atSetting([...setting, key], `unknown setting "${key}"; ${correctionOf(key, setting)}`));
  }
  const problem = text.has(setting) ? issue.message.replace(/^Invalid \w+: /, '') : 'this setting is missing';
  return [text.atSetting(setting, `${name}: ${problem}`)];
}

/** Links can give a file several names. The shortest has the fewest detours. */
function matchesOf(directory: string, pattern: string): string[] {
  const literal = resolvePath(directory, pattern);
  if (statSync(literal, { throwIfNoEntry: false })?.isFile()) return [literal];
  const matches = globSync(pattern, { cwd: directory, absolute: true, expandDirectories: false }).sort();
  const detour = (file: string): number => (realFile(file) === file ? 0 : file.length);
  const names = groupBy(matches, realFile);
  return [...names.values()].map((files) => files.reduce((a, b) => (detour(b) < detour(a) ? b : a)));
}

function findSources(text: ConfigText, directory: string, name: string, patterns: string[]): string[] {
  const found = patterns.flatMap((pattern, i) => {
    const complain = (message: string): never => refuse([text.atSetting(['targets', name, 'sources', i], message)]);
    const sources = matchesOf(directory, pattern).filter((file) => SOURCE_FILE.test(file));
    for (const file of [directory, ...sources]) {
      const flaw = flawInPath(file);
      if (flaw) complain(`${JSON.stringify(file)} ${flaw}; rename it`);
    }
    if (sources.length > 0) return sources;
    const hint = pattern.includes('\\') ? '; separate folders with "/"' : '';
    return complain(`"${pattern}" matches no C or C++ source${hint}`);
  });
  return uniqueBy(found, realFile);
}

function readConfigBytes(directory: string): Buffer | undefined {
  try {
    return readUpTo(path.join(directory, CONFIG_FILE), MAX_CONFIG_MIB * 2 ** 20);
  } catch (error) {
    const code = systemCode(error);
    if (code !== 'ENOENT' && code !== 'ENOTDIR') {
      throw new WitcherError('bad-config', `cannot read ${CONFIG_FILE} in ${directory} (${code})`, 'Make it readable.');
    }
    if (directory.includes(UNDECODED)) {
      throw new WitcherError('bad-usage', `${directory} ${flawInPath(directory)}`, 'Rename it.');
    }
    const advice = 'Give the folder that holds it, or run `witcher init` to write one and a driver.';
    throw new WitcherError('no-config', `there is no ${CONFIG_FILE} in ${directory}`, advice);
  }
}

function readConfigText(directory: string): ConfigText {
  const bytes = readConfigBytes(directory);
  if (!bytes) {
    throw new WitcherError('limit', `${CONFIG_FILE} is larger than ${MAX_CONFIG_MIB} MiB`, 'Is it the right file?');
  }
  return new ConfigText(CONFIG_FILE, decodeText(bytes));
}

export function loadConfig(folder: string): Config {
  const text = readConfigText(path.resolve(folder));
  const directory = realpathSync(folder);
  const mistakes = text.mistakes();
  if (mistakes.length > 0) refuse(mistakes);
  const parsed = configSchema.safeParse(text.value());
  if (!parsed.success) {
    refuse(parsed.error.issues.slice(0, MAX_MISTAKES).flatMap((issue) => describeIssue(text, issue)));
  }
  const targets = Object.entries(parsed.data.targets).map(([name, settings]) => ({
    ...settings,
    name,
    directory,
    sources: findSources(text, directory, name, settings.sources ?? []),
  }));
  return { directory, targets };
}

export function selectTargets(config: Config, name: string | undefined): Target[] {
  const targets = config.targets.filter((target) => name === undefined || target.name === name);
  if (targets.length > 0) return targets;
  const names = config.targets.map((target) => target.name).join(', ');
  throw new WitcherError('bad-usage', `${CONFIG_FILE} has no target "${name}"`, `Choose one of: ${names}.`);
}
