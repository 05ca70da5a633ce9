// Suppressions, baselines, kinds of warning and SARIF, on reports made by hand.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import Ajv from 'ajv';
import addFormats from 'ajv-formats';
import type * as Sarif from 'sarif';
import { describe, expect, test } from 'vitest';
import {
  loadConfig,
  type Bug,
  type Report,
  type Suppression,
  type TargetReport,
  type WitcherError,
} from '../../engine';
import { compareWithBaseline, failsCheck } from '../../engine/report/baseline';
import { mergeShards, shardWarning } from '../../engine/report/merge-shards';
import { checkedNothing } from '../../engine/report/unfinished';
import { readReport } from '../../engine/report/parse';
import { readComments, readSuppressions } from '../../engine/report/read-suppressions';
import { formatSarif } from '../../engine/report/sarif';
import { applySuppressions, settleSharedSuppressions, suppresses } from '../../engine/report/suppressions';
import { formatText } from '../../engine/report/text';
import { temporaryFolder, writeFiles } from '../engine/support/project';
import { access, bug as sampleBug, target as sampleTarget } from './client/samples';

/** Its persisted store is on line 2, and its lost one on line 1. */
const bug = (id: string, file: string): Bug => sampleBug(id, file, []).bug;
const [A, B] = [bug('aaaaaaaa', 'src/a.c'), bug('bbbbbbbb', 'src/b.c')];

const target = (changes: Partial<TargetReport>): TargetReport => ({
  ...sampleTarget([]).summary!,
  bugs: [],
  ...changes,
});
const reportOf = (...targets: TargetReport[]): Report => ({ formatVersion: 1, targets });
const ids = (bugs: Bug[] = []) => bugs.map(({ id }) => id);
const kinds = ({ warnings }: TargetReport) => warnings.map(({ kind }) => kind);

function suppression(fields: Partial<Suppression>): Suppression {
  return { origin: 'comment', location: access('src/a.c', 9, ''), reason: 'known', ...fields };
}

/** Through files, as `witcher merge` does. */
function merge(...targets: object[]): TargetReport {
  const folder = temporaryFolder();
  const reports = targets.map((each, index) => {
    writeFiles(folder, { [index]: JSON.stringify({ formatVersion: 1, targets: [each] }) });
    return { file: String(index), report: readReport(join(folder, String(index))) };
  });
  return mergeShards(reports).targets[0];
}

function shard(index: number, changes: Partial<TargetReport>, complete = true): TargetReport {
  const part = { index, count: 2 };
  return applySuppressions(
    target({ complete: false, shard: { ...part, complete }, warnings: [shardWarning(part)], ...changes }),
  );
}

describe('a comment', () => {
  const read = (text: string) => readComments('a.c', Buffer.from(text));

  test.for<[string, string, object]>([
    ['after code', 'x;\ny = 1; // witcher-ignore: a hint\nz;', { line: 2, reason: 'a hint' }],
    ['above code', '// witcher-ignore: a: b\n// more\n\n/* c */\ny = 1;', { line: 5, reason: 'a: b' }],
    ['of several lines', '/* witcher-ignore: one\n * two */\ny = 1;', { line: 3, reason: 'one two' }],
    ['with a kind', '// witcher-ignore durability: ok\r\ny = 1;', { line: 2, kind: 'durability', reason: 'ok' }],
    ['with an ID', '/** witcher-ignore 12ab34cd: ok */ y = 1;', { line: 1, bug: '12ab34cd' }],
    ['after quotes', `f('"', 1'000); // witcher-ignore: it's "fine"`, { line: 1, reason: `it's "fine"` }],
  ])('%s suppresses', ([, text, expected]) => {
    expect(read(text)).toMatchObject({ suppressions: [{ file: 'a.c', ...expected }], warnings: [] });
  });

  test.for([
    ['// witcher-ignore', 'no reason'],
    ['/* witcher-ignore ordering: */', 'no reason'],
    ['// witcher-ignore: ...', 'no reason'],
    ['// witcher-ignore odering: typo', '"odering" is neither'],
  ])('%s suppresses nothing, and says why', ([text, why]) => {
    expect(read(`x;\n  ${text}\ny = 1;`)).toMatchObject({
      suppressions: [],
      warnings: [{ kind: 'bad-suppression', message: expect.stringContaining(why), location: { line: 2, column: 3 } }],
    });
  });

  test.for(['puts("// witcher-ignore: no");', 's = R"x("\n// witcher-ignore: no\n)x";', '// see witcher-ignore: no'])(
    'is not %j',
    (text) => expect(read(text)).toEqual({ suppressions: [], warnings: [] }),
  );
});

describe('the setting', () => {
  function load(...suppress: object[]) {
    const folder = temporaryFolder();
    const entries = suppress.map((entry) => JSON.stringify(entry)).join(',\n');
    writeFiles(folder, {
      'a.c': '',
      'witcher.json': `{"targets":{"kv":{"sources":["a.c"],"suppress":[\n${entries}]}}}`,
    });
    return loadConfig(folder).targets[0];
  }

  test('gives each entry its line, and its file as reports name it', () => {
    const { suppressions } = readSuppressions(
      load({ bug: A.id, reason: 'one' }, { file: './src/', reason: 'two' }),
      [],
    );
    expect(suppressions).toMatchObject([
      { origin: 'config', bug: A.id, reason: 'one', location: { file: 'witcher.json', line: 2 } },
      { file: 'src', location: { line: 3 } },
    ]);
  });

  test.for<[object, string]>([
    [{ bug: A.id }, 'reason": this setting is missing'],
    [{ bug: A.id, reason: ' ' }, 'must say why'],
    [{ kind: 'ordering', reason: 'all' }, 'needs "bug", "file" or "function"'],
    [{ bug: 'a.c:3', reason: 'x' }, "must be a bug's ID"],
    [{ bug: A.id, reason: 'x', functoin: 'f' }, 'the nearest is "function"'],
  ])('refuses %j', ([entry, message]) => {
    const places = [expect.objectContaining({ message: expect.stringContaining(message) })];
    expect(() => load(entry)).toThrow(expect.objectContaining({ code: 'bad-config', places }) as WitcherError);
  });
});

describe('a suppression', () => {
  test.for<[Partial<Suppression>, boolean]>([
    [{ file: 'src/a.c', line: 2 }, true],
    [{ file: 'src/a.c', line: 1, kind: 'ordering' }, true],
    [{ file: 'src/a.c', line: 3 }, false],
    [{ file: 'src/a.c', line: 2, kind: 'atomicity' }, false],
    [{ file: 'src/a.c', line: 2, bug: B.id }, false],
    [{ bug: A.id }, true],
    [{ file: 'src', function: 'put' }, true],
    [{ file: 'sr' }, false],
    [{ function: 'get' }, false],
  ])('%j takes the bug: %s', ([fields, expected]) => expect(suppresses(suppression(fields), A)).toBe(expected));

  const suppressions = [
    suppression({ bug: A.id }),
    suppression({ bug: 'cccccccc', location: access('src/c.c', 4, '') }),
  ];

  test('sets its bug apart, and is reported if it has none', () => {
    const result = applySuppressions(target({ bugs: [A, B], suppressions }));
    expect(result).toMatchObject({
      bugs: [B],
      suppressed: [{ ...A, suppression: { reason: 'known' } }],
      warnings: [{ kind: 'unused-suppression', location: { file: 'src/c.c', line: 4 } }],
    });
    expect(formatText(reportOf(result))).toMatch(
      /a\.c:2:3: note: .*suppressed: known\n.*c\.c:4:3: warning: .*\nkv: 1 unsuppressed bug, 1 suppressed/,
    );
  });

  test.for<Partial<TargetReport>>([{ mode: 'quick' }, { complete: false }])('is not called unused by %j', (changes) => {
    expect(applySuppressions(target({ suppressions, ...changes })).warnings).toEqual([]);
  });

  test('is judged by the merged shards', () => {
    const shards = [shard(1, { bugs: [B], suppressions }), shard(2, { bugs: [A], suppressions })];
    expect(shards.map(kinds)).toEqual([['shard'], ['shard']]);
    const merged = merge(...shards);
    expect([ids(merged.bugs), ids(merged.suppressed), kinds(merged)]).toEqual([[B.id], [A.id], ['unused-suppression']]);
    expect(merge(merged)).toEqual(merged);
    expect(kinds(merge(shards[0], shard(2, { suppressions }, false)))).toEqual([]);
  });

  test('in a shared source is unused only if no target needs it', () => {
    const targets = [target({ bugs: [A], suppressions }), target({ name: 'other', suppressions })].map(
      applySuppressions,
    );
    const files = settleSharedSuppressions(reportOf(...targets)).targets.map(({ warnings }) =>
      warnings.map(({ location }) => location?.file),
    );
    expect(files).toEqual([['src/c.c'], ['src/c.c']]);
  });
});

describe('a baseline', () => {
  const compare = (now: Partial<TargetReport>, then: Partial<TargetReport>) =>
    compareWithBaseline(reportOf(target(now)), reportOf(target(then))).targets[0];

  test('passes its own bugs and fails the others', () => {
    const result = compare({ bugs: [A, B] }, { bugs: [A, bug('cccccccc', 'c.c')] });
    expect(ids(result.bugs.filter(failsCheck))).toEqual([B.id]);
    expect(result.baseline).toEqual({
      absent: ['cccccccc'],
      notFound: [
        {
          id: 'cccccccc',
          message: '`cccccccc` can persist too early',
          location: { file: 'c.c', line: 2, column: 3, function: 'put' },
        },
      ],
    });
    expect(formatText(reportOf(result))).toContain(
      'c.c:2:3: note: `cccccccc` can persist too early [cccccccc]; in the baseline, and not found now\nkv:',
    );
    expect(formatText(reportOf(result))).toContain(
      'kv: 1 new bug, 1 in the baseline, 1 of the baseline no longer found',
    );
  });

  test('calls no bug gone after a quick check', () => {
    expect(compare({ mode: 'quick' }, { bugs: [A] }).baseline?.absent).toEqual([]);
  });

  test.for<[Partial<TargetReport>, string]>([
    [{ model: 'eadr' }, 'the model is eadr, and was x86'],
    [{ mode: 'quick' }, 'the mode is quick, and was full'],
    [{ stats: { ...target({}).stats, operations: 5 } }, 'the number of operations is 5, and was 1'],
    [{ complete: false }, 'this check is incomplete'],
  ])('doubts that a bug is cured after another kind of check: %j', ([now, doubt]) => {
    const text = formatText(reportOf(compare(now, { bugs: [A] })));
    expect(text).toContain(`  this bug may still be there: ${doubt}\n`);
    expect(text).toContain('1 of the baseline not found but maybe not cured');
  });

  test("does not pass another target's bugs, or one whose suppression was removed", () => {
    const other = compare({ bugs: [A] }, { name: 'other', bugs: [A] });
    expect([other.bugs.map(failsCheck), kinds(other)]).toEqual([[true], ['baseline']]);
    expect(
      compare({ bugs: [A] }, { suppressed: [{ ...A, suppression: suppression({}) }] }).bugs.map(failsCheck),
    ).toEqual([true]);
  });

  test('that a shard was given does not pass bugs in the merged report', () => {
    const merged = merge(compare(shard(1, { bugs: [A] }), { bugs: [A] }), shard(2, {}));
    expect([merged.bugs.map(failsCheck), merged.baseline]).toEqual([[true], undefined]);
  });
});

describe('a time limit', () => {
  const stats = { ...target({}).stats, crashImages: 0 };

  test('is known by its kind, whatever its words', () => {
    const stopped = target({ stats, complete: false, warnings: [{ kind: 'time-limit', message: 'out of time' }] });
    const sampled = target({ stats, complete: false, warnings: [{ kind: 'sampled', message: 'the time limit left' }] });
    expect([stopped, sampled].map(checkedNothing)).toEqual([true, false]);
    expect([stopped, sampled].map((each) => formatText(reportOf(each)).includes('nothing checked'))).toEqual([
      true,
      false,
    ]);
  });

  test('is still known in shards from before warnings had kinds', () => {
    const earlier = (index: number) => {
      const warnings = [
        { message: 'the time limit left 4 crash images of 4 unchecked' },
        { message: shardWarning({ index, count: 2 }).message },
      ];
      return shard(index, { stats, warnings }, false);
    };
    const merged = merge(earlier(1), earlier(2));
    expect(checkedNothing(merged)).toBe(true);
    expect(merged.warnings.map(({ message }) => message.slice(-10))).toEqual(['in shard 1', 'in shard 2']);
  });
});

describe('SARIF', () => {
  const file = createRequire(__filename).resolve('@microsoft/jest-sarif/lib/schemas/sarif-2.1.0-rtm.5.json');
  // It is written in draft 4, and but for these two keywords means the same in draft 7.
  const { $schema: _draft, id: _id, ...schema } = JSON.parse(readFileSync(file, 'utf8'));
  const validate = addFormats(new Ajv({ strict: false, unicodeRegExp: false })).compile(schema);

  const odd = { ...bug('dddddddd', '/outside/a b#1.c'), message: '`p[i](x)` {0} can persist' };
  const called = { ...B, persisted: [{ ...B.persisted[0], callers: [access('src/b.c', 7), access('driver.c', 3)] }] };
  const waste = (line: number) => ({ kind: 'flush' as const, location: access('src/a.c', line), count: 12 });
  const whole = applySuppressions(
    target({
      bugs: [A, called, odd],
      suppressions: [suppression({ bug: A.id }), suppression({ origin: 'config', bug: 'cccccccc' })],
      waste: [waste(20), waste(21)],
      warnings: [
        { kind: 'untraced-assembly', message: 'not understood', location: access('src/a.c', 30) },
        { kind: 'sampled', message: 'a sample' },
      ],
    }),
  );
  const sarifOf = (report: Report) => JSON.parse(formatSarif(report)) as Sarif.Log;
  const log = sarifOf(compareWithBaseline(reportOf(whole), reportOf(target({ bugs: [B] }))));
  const results = log.runs[0].results!;

  test('is valid against its schema, which can refuse', () => {
    for (const each of [log, sarifOf(reportOf(target({})))]) expect(validate(each) || validate.errors).toBe(true);
    expect(validate(JSON.parse(JSON.stringify(log).replace('"level":"note"', '"level":"info"')))).toBe(false);
  });

  test('has each finding on its line, under a rule that it declares', () => {
    const summary = results.map(({ ruleId, level, locations, baselineState, suppressions }) =>
      [
        ruleId,
        level,
        locations?.[0].physicalLocation?.region?.startLine,
        baselineState,
        suppressions?.[0]?.justification,
      ]
        .filter(Boolean)
        .join(' '),
    );
    expect(summary).toEqual([
      'ordering error 2 unchanged',
      'ordering error 2 new',
      'ordering error 2 known',
      'wasted-flush note 20',
      'wasted-flush note 21',
      'untraced-assembly warning 30',
      'unused-suppression warning 9',
    ]);
    expect(log.runs[0].tool.driver.rules?.map(({ id }) => id)).toEqual(
      expect.arrayContaining(results.map(({ ruleId }) => ruleId)),
    );
  });

  test("leads from a bug's outermost caller through its stores to the crash", () => {
    const flow = results[0].codeFlows?.[0].threadFlows[0].locations.map(
      ({ location }) => location?.physicalLocation?.region?.startLine,
    );
    expect(flow).toEqual([3, 7, 1, 2, 2]);
  });

  test('has fingerprints that differ, and outlive a move of lines', () => {
    const prints = (each: Sarif.Result[]) => each.map(({ partialFingerprints }) => JSON.stringify(partialFingerprints));
    expect(new Set(prints(results)).size).toBe(results.length);
    const moved = sarifOf(reportOf({ ...whole, waste: [waste(40), waste(44)] }));
    expect(prints(moved.runs[0].results!)).toEqual(prints(results));
  });
});
