// witcher.json -> targets, with each mistake named at its line.
import { readFileSync, realpathSync, statSync } from 'node:fs';
import path from 'node:path';
import { closest } from 'fastest-levenshtein';
import { findNodeAtLocation, getNodeValue, parseTree, printParseErrorCode } from 'jsonc-parser';
import type { JSONPath, Node, ParseError } from 'jsonc-parser';
import { globSync } from 'tinyglobby';
import type * as z from 'zod';
import { systemCode, WitcherError, type PlacedMessage } from '../support/errors';
import { decodeText } from '../support/files';
import { configSchema, settingNames, type TargetSettings } from './schema';

export const CONFIG_FILE = 'witcher.json';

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

class ConfigText {
  readonly root: Node | undefined;
  readonly syntaxErrors: ParseError[] = [];

  constructor(private readonly text: string) {
    this.root = parseTree(text, this.syntaxErrors, { allowTrailingComma: true });
  }

  atOffset(offset: number, message: string): PlacedMessage {
    const lines = this.text.slice(0, offset).split(/\r\n|\r|\n/);
    const column = Buffer.byteLength(lines[lines.length - 1]) + 1;
    return { place: { file: CONFIG_FILE, line: lines.length, column }, message };
  }

  /** At the setting's name, or at the nearest enclosing one that exists. */
  atSetting(setting: JSONPath, message: string): PlacedMessage {
    const node = this.root && findNodeAtLocation(this.root, setting);
    if (!node && setting.length > 0) return this.atSetting(setting.slice(0, -1), message);
    return this.atOffset((node?.parent?.type === 'property' ? node.parent : node)?.offset ?? 0, message);
  }

  has(setting: JSONPath): boolean {
    return this.root !== undefined && findNodeAtLocation(this.root, setting) !== undefined;
  }

  /** JSON would silently keep the last of them. */
  repeatedSettings(node = this.root): PlacedMessage[] {
    const children = node?.children ?? [];
    const names = node?.type === 'object' ? children.map((property) => String(property.children?.[0].value)) : [];
    return [
      ...names.flatMap((name, i) =>
        names.indexOf(name) < i ? [this.atOffset(children[i].offset, `"${name}" is given twice`)] : [],
      ),
      ...children.flatMap((child) => this.repeatedSettings(child)),
    ];
  }
}

function refuse(mistakes: PlacedMessage[]): never {
  throw new WitcherError('bad-config', `${CONFIG_FILE} is not valid`, 'Correct it and check again.', mistakes);
}

function describeIssue(text: ConfigText, issue: z.core.$ZodIssue): PlacedMessage[] {
  const setting = issue.path as JSONPath;
  const name = setting.length > 0 ? `"${setting.join('.')}"` : 'the file';
  if (issue.code === 'unrecognized_keys') {
    return issue.keys.map((key) =>
      text.atSetting(
        [...setting, key],
        `unknown setting "${key}"; the nearest is "${closest(key, settingNames(setting))}"`,
      ),
    );
  }
  const problem = text.has(setting) ? issue.message.replace(/^Invalid \w+: /, '') : 'this setting is missing';
  return [text.atSetting(setting, `${name}: ${problem}`)];
}

function findSources(text: ConfigText, directory: string, name: string, patterns: string[]): string[] {
  const found = patterns.flatMap((pattern, i) => {
    const literal = path.resolve(directory, pattern);
    const matches = statSync(literal, { throwIfNoEntry: false })?.isFile()
      ? [literal]
      : globSync(pattern, { cwd: directory, absolute: true, expandDirectories: false }).sort();
    const sources = matches.filter((file) => SOURCE_FILE.test(file));
    if (sources.length > 0) return sources;
    const hint = pattern.includes('\\') ? '; separate folders with "/"' : '';
    return refuse([text.atSetting(['targets', name, 'sources', i], `"${pattern}" matches no C or C++ source${hint}`)]);
  });
  return [...new Set(found)];
}

function readConfigText(directory: string): ConfigText {
  try {
    return new ConfigText(decodeText(readFileSync(path.join(directory, CONFIG_FILE))));
  } catch (error) {
    const code = systemCode(error);
    if (code === 'ENOENT' || code === 'ENOTDIR') {
      const advice = 'Give the folder that holds it, or run `witcher init` to write one and a driver.';
      throw new WitcherError('no-config', `there is no ${CONFIG_FILE} in ${directory}`, advice);
    }
    throw new WitcherError('bad-config', `cannot read ${CONFIG_FILE} in ${directory} (${code})`, 'Make it readable.');
  }
}

export function loadConfig(folder: string): Config {
  const text = readConfigText(path.resolve(folder));
  const directory = realpathSync(folder);
  if (text.syntaxErrors.length > 0 || !text.root) {
    const { error, offset } = text.syntaxErrors[0];
    const words = printParseErrorCode(error).replace(/\B[A-Z]/g, ' $&');
    refuse([text.atOffset(offset, `not valid JSON: ${words.toLowerCase()}`)]);
  }
  const repeated = text.repeatedSettings();
  if (repeated.length > 0) refuse(repeated);
  const parsed = configSchema.safeParse(getNodeValue(text.root));
  if (!parsed.success) refuse(parsed.error.issues.flatMap((issue) => describeIssue(text, issue)));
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
