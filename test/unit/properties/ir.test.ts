// The IR reader and the rewriter, on random functions whose names and strings look like syntax.
import { spawnSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseModule, successorLabels } from '../../../engine/instrument/ir/module';
import { instrumentModule } from '../../../engine/instrument/rewrite';
import { findToolchain } from '../../../engine/instrument/toolchain';

const SETTINGS = { seed: 8, numRuns: 200 };

/** With the bytes that a store of each writes, where that is a number. */
const TYPES: [type: string, size: string][] = [
  ['i1', '1'],
  ['i24', '3'],
  ['i64', '8'],
  ['double', '8'],
  ['x86_fp80', '10'],
  ['<4 x i32>', '16'],
  ['i8*', '8'],
  ['void (i32, ...)*', '8'],
  ['{ i8, [2 x i64] }', 'ptrtoint'],
  ['<{ i8, i32 }>', 'ptrtoint'],
  ['%"struct.a<b, c (d)>"', 'ptrtoint'],
];

const PRELUDE = `target triple = "x86_64-pc-linux-gnu"
%"struct.a<b, c (d)>" = type { i32, i8 }
declare i32 @outside(i8*, ...)
declare i32 @personality(...)
declare void @llvm.x86.sse2.clflush(i8*)
`;

const FRAGMENTS = [
  ...' ,()[]{}<>%@;:=#*',
  'a',
  '\\22',
  'label %0',
  '!dbg !9',
  ' seq_cst',
  '!nontemporal',
  ' musttail call ',
  'llvm.',
  'ptr ',
];
const awkward = fc.array(fc.constantFrom(...FRAGMENTS), { maxLength: 3 }).map((parts) => parts.join(''));

const statement = fc.record({
  kind: fc.constantFrom('load', 'store', 'store', 'update', 'flush', 'fence', 'call', 'assembly', 'add'),
  type: fc.constantFrom(...TYPES),
  text: awkward,
});

const block = fc.record({
  name: awkward,
  statements: fc.array(statement, { maxLength: 4 }),
  ending: fc.constantFrom('ret', 'jump', 'branch', 'switch', 'invoke', 'unreachable'),
  targets: fc.tuple(fc.nat(), fc.nat()),
});

const outline = fc.record({ name: awkward, blocks: fc.array(block, { minLength: 1, maxLength: 5 }) });
type Outline = typeof outline extends fc.Arbitrary<infer T> ? T : never;

/** An instruction, the sites that it should get, and the size that its access should be given. */
type Line = [text: string, sites: string, size?: string];

const nameOf = (stem: string, text: string): string => (text ? `"${stem}${text}"` : stem);

function linesOf(
  { kind, type: [type, size], text }: Outline['blocks'][number]['statements'][number],
  id: string,
): Line[] {
  const [pointer, result] = [`%${nameOf(`p${id}`, text)}`, `%${nameOf(`v${id}`, text)}`];
  const cast = (to: string): Line => [`${pointer} = bitcast i8* %p to ${to}*`, ''];
  const lines: Record<typeof kind, Line[]> = {
    load: [cast(type), [`${result} = load volatile ${type}, ${type}* ${pointer}, align 1`, 'load', size]],
    store: [cast(type), [`store ${type} zeroinitializer, ${type}* ${pointer}, align 1`, 'store', size]],
    update: [
      cast('i32'),
      [`${result} = atomicrmw add i32* ${pointer}, i32 %n seq_cst`, 'fence:locked load store:locked', '4'],
    ],
    flush: [cast('i8'), [`call void @llvm.x86.sse2.clflush(i8* ${pointer})`, 'flush:clflush']],
    fence: [['fence seq_cst', 'fence:mfence']],
    call: [
      cast('i8'),
      [`${result} = tail call i32 (i8*, ...) @outside(i8* nonnull align 8 ${pointer}, i32 1)`, 'call'],
    ],
    assembly: [[`call void asm sideeffect "sfence #${text}", "~{memory}"()`, 'fence:sfence']],
    add: [[`${result} = add i32 %n, 1`, '']],
  };
  return lines[kind];
}

/** The entry block is followed by `blocks`, and by the landing pad of every invoke. */
function write({ name, blocks }: Outline, index = 0) {
  const labels = blocks.map((each, i) => nameOf(`b${i}`, each.name));
  const endings = blocks.map(({ ending, targets }): [Line, string[]] => {
    const [a, b] = targets.map((target) => `%${labels[target % labels.length]}`);
    const forms: Record<typeof ending, [Line, string[]]> = {
      ret: [['ret void', 'return'], []],
      unreachable: [['unreachable', ''], []],
      jump: [[`br label ${a}`, 'jump'], [a]],
      branch: [
        [`br i1 %c, label ${a}, label ${b}`, 'branch'],
        [a, b],
      ],
      switch: [
        [`switch i32 %n, label ${a} [\n    i32 1, label ${b}\n  ]`, 'branch'],
        [a, b],
      ],
      invoke: [
        [`invoke i32 (i8*, ...) @outside(i8* %p)\n          to label ${a} unwind label %pad`, 'call'],
        [a, '%pad'],
      ],
    };
    return forms[ending];
  });
  const model = blocks.map(({ statements }, i) => {
    const label = `%${labels[i]}`;
    const from = endings.flatMap(([, successors], k) =>
      successors.filter((to) => to === label).map(() => `%${labels[k]}`),
    );
    const incoming = [...(i === 0 ? ['%entry'] : []), ...from].map((origin) => `[ %n, ${origin} ]`);
    const phis: Line[] = incoming.length > 0 ? [[`%phi${i} = phi i32 ${incoming.join(', ')}`, '']] : [];
    const lines = [...phis, ...statements.flatMap((each, k) => linesOf(each, `${i}.${k}.`)), endings[i][0]];
    return { label, lines, successors: endings[i][1] };
  });
  const entry: Line[] = [[`br label %${labels[0]}`, 'jump']];
  const pad: Line[] = [
    ['%caught = landingpad { i8*, i32 }\n          cleanup', ''],
    ['resume { i8*, i32 } %caught', ''],
  ];
  model.unshift({ label: '%entry', lines: entry, successors: [`%${labels[0]}`] });
  model.push({ label: '%pad', lines: pad, successors: [] });

  const global = `@${nameOf(`f${index}.`, name)}`;
  const body = model.map(
    ({ label, lines }) => `${label.slice(1)}:   ; a comment\n${lines.map(([text]) => `  ${text}\n`).join('')}`,
  );
  const heading = `define void ${global}(i8* %p, i32 %n, i1 %c) personality i32 (...)* @personality {`;
  return { global, model, text: `${heading}\n${body.join('\n')}}\n` };
}

test('the reader finds the blocks, the instructions and the edges that were written', () => {
  const property = fc.property(outline, (each) => {
    const { global, model, text } = write(each);
    const module = parseModule(PRELUDE + text);
    expect(module).toMatchObject({ opaquePointers: false, functions: [{ name: global, params: ['%p', '%n', '%c'] }] });
    const found = module.functions[0].blocks.map(({ label, instructions }) => ({
      label,
      lines: instructions.map(({ text, debug }) => [text.trim(), debug]),
      successors: successorLabels(instructions[instructions.length - 1]),
    }));
    expect(found).toEqual(model.map((block) => ({ ...block, lines: block.lines.map(([text]) => [text, undefined]) })));
  });
  fc.assert(property, SETTINGS);
});

test('the rewriter gives each effect its site and its hook, removes flushes, and changes nothing else', () => {
  const property = fc.property(outline, (each) => {
    const { model, text } = write(each);
    const lines = model.flatMap((block) => block.lines);
    const rewritten = instrumentModule(PRELUDE + text, '/');
    const sites = rewritten.table.sites.map(({ kind, instruction }) => (instruction ? `${kind}:${instruction}` : kind));
    expect(sites).toEqual(['enter', ...lines.flatMap(([, sites]) => sites.split(' ').filter(Boolean))]);

    const after = parseModule(rewritten.text).functions[0].blocks.flatMap((block) => block.instructions);
    const own = after.filter(({ text }) => !text.includes('witcher')).map(({ text }) => text.trim());
    expect(own).toEqual(lines.filter(([, sites]) => !sites.startsWith('flush')).map(([text]) => text));
    const hooks = rewritten.text.matchAll(/@__witcher_(?!resume)\w+\(i64 %witcher.frame, i32 (\d+)/g);
    expect([...hooks].map(([, site]) => Number(site))).toEqual([...sites.keys()].slice(1));
    const sizes = [...rewritten.text.matchAll(/call void @__witcher_(?:load|store)\(.*?, i64 \S+, i64 (\w+)/g)].map(
      ([, size]) => size,
    );
    expect(sizes).toEqual(lines.flatMap(([, sites, size]) => (sites.match(/load|store/g) ?? []).map(() => size)));
    // Each call that can return is followed by the hook that says so.
    const calls = after.flatMap(({ text }, i) => (text.includes('tail call i32') ? [after[i + 1].text] : []));
    for (const next of calls) expect(next).toContain('@__witcher_resume');
  });
  fc.assert(property, SETTINGS);
});

test("what the rewriter writes passes LLVM's verifier", async () => {
  const { clang } = await findToolchain();
  const text =
    PRELUDE +
    fc
      .sample(outline, SETTINGS)
      .map((each, i) => write(each, i).text)
      .join('\n');
  for (const input of [text, instrumentModule(text, '/').text]) {
    const args = ['-cc1', '-triple', 'x86_64-pc-linux-gnu', '-x', 'ir', '-emit-llvm-bc', '-o', '/dev/null', '-'];
    expect(spawnSync(clang, args, { input, encoding: 'utf8' })).toMatchObject({ status: 0, stderr: '' });
  }
});
