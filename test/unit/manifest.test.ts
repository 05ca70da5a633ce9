// package.json and the code must agree on commands, settings, views and files.
import { existsSync, readFileSync } from 'node:fs';
import { globSync } from 'tinyglobby';
import { expect, test } from 'vitest';
import { Command, View } from '../../client/commands';
import manifest from '../../package.json';
import { DEFAULT_SETTINGS, SETTINGS_SECTION } from '../../server/protocol';

const { contributes } = manifest;
const text = JSON.stringify(contributes);
const client = globSync('client/**/*.ts')
  .map((file) => readFileSync(file, 'utf8'))
  .join('\n');

function captures(source: string, pattern: RegExp): string[] {
  return [...new Set([...source.matchAll(pattern)].map((match) => match[1]))].sort();
}

test('the manifest declares every command but those that only a lens can give arguments to', () => {
  const declared = contributes.commands.map(({ command }) => command);
  expect([...declared, Command.replay, Command.showBugs].sort()).toEqual(Object.values(Command).sort());
});

test('every command has a handler', () => {
  expect(captures(client, /\[Command\.(\w+)\]:/g)).toEqual(Object.keys(Command).sort());
});

test('menus, welcome views and the walkthrough name only commands that exist', () => {
  const known = [...Object.values(Command), ...Object.values(View).map((view) => `${view}.focus`)];
  expect(known).toEqual(expect.arrayContaining(captures(text, /ommand(?::|":")(witcher\.[\w.]+)/g)));
});

test('the settings and their defaults are those of the language server', () => {
  const declared = Object.entries(contributes.configuration.properties).map(([name, setting]) => [
    name,
    setting.default,
  ]);
  const expected = Object.entries(DEFAULT_SETTINGS).map(([name, value]) => [`${SETTINGS_SECTION}.${name}`, value]);
  expect(Object.fromEntries(declared)).toEqual(Object.fromEntries(expected));
});

test('the views are those that the code fills', () => {
  expect(contributes.views.witcher.map(({ id }) => id)).toEqual([View.clusters, View.statistics]);
});

test('the conditions use exactly the context keys that the code sets', () => {
  const conditions = captures(text, /"(?:when|enablement)":"([^"]*)"/g).join(' ');
  expect(captures(conditions, /(?<!view == )witcher\.(\w+)/g)).toEqual(captures(client, /setContext\('(\w+)'/g));
});

test('every file that the manifest names exists', () => {
  const files = captures(JSON.stringify(manifest), /"((?:media|syntaxes|docs)\/[^"]+)"/g);
  expect(files).toContain(manifest.icon);
  expect(files.filter((file) => !existsSync(file))).toEqual([]);
});

test('only a witcher.json activates the extension unasked, on the side that has the files', () => {
  expect(manifest.activationEvents).toEqual(['workspaceContains:witcher.json']);
  expect(manifest.extensionKind).toEqual(['workspace']);
});
