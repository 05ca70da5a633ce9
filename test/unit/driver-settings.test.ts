// The driver's and the heap's settings: what is refused, and what reaches the runtime.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadConfig, type Target } from '../../engine/config/load';
import { assetPath } from '../../engine/support/assets';
import { inputFiles, readSettings, writeInputs } from '../../engine/trace/environment';
import { HUNG, WITH_BANNER } from '../../engine/trace/format';
import { isSameOutput } from '../../engine/validate/banners';
import { configFor, temporaryFolder, writeFiles } from '../engine/support/project';
import { refusalOf } from '../engine/support/refusal';

const SERVER = { kind: 'server', protocol: 'redis', args: ['', '{port}'] };

function load(settings: object): Target {
  const folder = temporaryFolder();
  writeFiles(folder, { 'a.c': '', 'witcher.json': configFor({ sources: ['a.c'], ...settings }) });
  return loadConfig(folder).targets[0];
}

test.for<[object, RegExp]>([
  [{ driver: { kind: 'program' } }, /driver\.kind.*"command"/],
  [{ driver: { kind: 'library', args: [] } }, /driver\.args.*only a "command"/],
  [{ driver: { kind: 'command', args: '{pool}' } }, /driver\.args.*array/],
  [{ driver: { kind: 'command', args: ['--file={poll}'] } }, /\{poll\} is not one of \{pool\}/],
  [{ driver: { kind: 'command', args: ['a\0b'] } }, /zero byte/],
  [{ driver: { kind: 'command', arguments: [] } }, /the nearest is "args"/],
  [{ driver: { kind: 'command', begin: 'start()' } }, /driver\.begin.*name of a function/],
  [{ driver: { kind: 'command', begin: 'mark', end: 'mark' } }, /driver\.end.*another function/],
  [{ driver: { kind: 'command', args: ['{port}'] } }, /\{port\} is not one of/],
  [{ driver: { kind: 'command', protocol: 'redis' } }, /driver\.protocol.*only a "server"/],
  [{ driver: { kind: 'server', args: ['{port}'] } }, /protocol.*missing/],
  [{ driver: { kind: 'server', protocol: 'redis' } }, /args.*missing/],
  [{ driver: { ...SERVER, protocol: 'http' } }, /driver\.protocol.*"memcached"/],
  [{ driver: { ...SERVER, restartArgs: ['{pool}'] } }, /driver\.restartArgs.*must hold \{port\}/],
  [{ driver: { ...SERVER, args: ['{port}', '{first}'] } }, /\{first\} is not one of \{pool\}, \{port\}/],
  [{ driver: SERVER, heap: 'pool' }, /heap.*must map its pool/],
  [{ heap: true }, /heap.*"pool"/],
])('%j is refused at its line', ([settings, message]) => {
  const refusal = refusalOf(() => load(settings));
  expect(refusal).toMatch(message);
  expect(refusal).toMatch(/witcher\.json:\d+:\d+/);
});

test('a check saves its settings, and a command gets its operations as lines', () => {
  const driver = { kind: 'command', args: ['', 'a b\n$HOME', 'é={pool}'], end: 'Store::commit' };
  const executable = { program: 'program', workload: join(temporaryFolder(), 'workload') };
  expect(readSettings(executable)).toMatchObject({ driver: { kind: 'library' }, heap: 'volatile', mask: [] });
  const mask = [{ operation: 'a' }, { operation: 'b', word: 2 }, { operation: 'c', after: 'é:' }];
  writeInputs(executable, load({ driver, heap: 'pool', heapAlignment: 32, mask }), [['put', 'two\nlines'], ['list']]);
  expect(readSettings(executable)).toEqual({
    driver,
    heap: 'pool',
    heapAlignment: 32,
    mask,
    zeroesBlocks: false,
    exits: false,
  });
  expect(readFileSync(inputFiles(executable).WITCHER_LINES, 'utf8')).toBe('put "two\\nlines"\nlist\n');
});

test.for([SERVER, { ...SERVER, restartArgs: ['-r', '{port}', ''] }])('a check saves the settings of %j', (driver) => {
  const executable = { program: 'program', workload: join(temporaryFolder(), 'workload') };
  writeInputs(executable, load({ driver }), [['PING']]);
  expect(readSettings(executable).driver).toEqual(driver);
});

test('the runtime marks a banner and a hang as the engine expects', () => {
  const header = readFileSync(join(assetPath('runtime'), 'format.h'), 'utf8');
  expect(header).toContain(`WITH_BANNER "${WITH_BANNER}"`);
  expect(header).toContain(`HUNG "${HUNG}"`);
});

test.for<[string, string, boolean]>([
  ['recovered\n42\n', '42\n', true],
  ['key 1: recovered\n42\n', 'key 1: 42\n', true],
  ['recovered\n', '', true],
  ['recovered\n41\n', '42\n', false],
  ['key 2: recovered\n42\n', 'key 1: 42\n', false],
  ['aa', 'aaa', false],
])('%j, with its banner, against %j', ([printed, expected, isSame]) => {
  expect(isSameOutput(WITH_BANNER + printed, expected)).toBe(isSame);
  expect(isSameOutput(expected, WITH_BANNER + printed)).toBe(isSame);
  expect(isSameOutput(printed, expected)).toBe(false);
});
