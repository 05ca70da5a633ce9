// A bug's reproducer as a user meets it. That every fixture has a short one is part of fixtures.test.ts.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, renameSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { check, type Report } from '../../engine';
import { mergeShards } from '../../engine/report/merge-shards';
import { runCli } from './support/cli';
import { fixtureProject, loadFixture } from './support/fixtures';
import { checkProject, REPOSITORY, temporaryFolder } from './support/project';

const guardians = (): string => fixtureProject(loadFixture('rules/ra1-two-guardians.c'), 'buggy');
const LINES = ['insert 1 1001', 'update 1 1003', 'query 1'];

test('the report names a file whose check gives the same bug', async () => {
  const directory = guardians();
  const { stdout } = await runCli(['check', '--model', 'fenced'], directory);
  expect(stdout).toContain(`3 operations show it: ${LINES.join('; ')}\n`);
  const [, id] = /witcher replay (\w+)/.exec(stdout)!;
  const file = `.witcher/reproducers/program-${id}.wops`;
  const options = ['--workload', file, '--target', 'program', '--model', 'fenced'];
  expect(stdout).toContain(`check them alone with: witcher check ${options.join(' ')}\n`);
  expect(readFileSync(join(directory, file), 'utf8')).toContain('\nupdate 1 1003  # the crash\n');

  const written = statSync(join(directory, file)).mtimeMs;
  const again = await runCli(['check', directory, ...options, '--format', 'json'], REPOSITORY);
  expect((JSON.parse(again.stdout) as Report).targets).toMatchObject([
    { stats: { operations: 3 }, bugs: [{ id, reproducer: { file, lines: LINES, crashLine: 2, isLeast: true } }] },
  ]);
  expect(statSync(join(directory, file)).mtimeMs).toBe(written);
});

test('the commands of a report work in the folder from which the check was run', async () => {
  const [parent, name] = [temporaryFolder(), "it's $& mine"];
  renameSync(guardians(), join(parent, name));
  const { stdout } = await runCli(['check', name, '--jobs', '1'], parent);
  const commands = [...stdout.matchAll(/ with: witcher (.*)/g)].map(([, words]) => words);
  expect(commands).toHaveLength(2);
  for (const words of commands.toReversed()) {
    const args = execFileSync('sh', ['-c', `printf '%s\\n' ${words}`], { encoding: 'utf8' })
      .trimEnd()
      .split('\n');
    expect(await runCli(args, parent)).toMatchObject({ status: 1, stdout: expect.stringContaining('`query 1`') });
  }
});

test('a quick check saves none, and a replay does when asked', async () => {
  const directory = guardians();
  const [, id] = /witcher replay (\w+)/.exec((await runCli(['check', '--mode', 'quick'], directory)).stdout)!;
  expect(existsSync(join(directory, '.witcher/reproducers'))).toBe(false);
  expect((await runCli(['replay', id, '--shorten'], directory)).stdout).toContain(LINES.join('; '));
  expect(existsSync(join(directory, `.witcher/reproducers/program-${id}.wops`))).toBe(true);
  await expect(check({ directory, workload: 'absent.wops' })).rejects.toThrow('there is no file absent.wops');
});

test('merged shards have the reproducer of a whole run', async () => {
  const directory = guardians();
  const shards = [];
  for (const index of [1, 2]) {
    const report = await check({ directory, shard: { index, count: 2 }, reproducers: true });
    shards.push({ file: `${index}.json`, report: JSON.parse(JSON.stringify(report)) });
  }
  const { bugs } = await checkProject(directory, { reproducers: true });
  expect(bugs).toMatchObject([{ reproducer: { lines: LINES } }]);
  expect(mergeShards(shards).targets[0].bugs).toEqual(bugs);
});
