// The pointer table that travels with a module's sites.
import { deflateSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { instrumentModule } from '../../engine/instrument/rewrite';
import { decodePointerTable, decodeSiteTable, findSiteTables } from '../../engine/instrument/site-table';

function encodedTable(body: string): string {
  const { text } = instrumentModule(
    `target triple = "x86_64"\ndefine void @f(ptr %p) {\n${body}\n  ret void\n}\n`,
    '/',
  );
  return /c"(witcher-site-table:[^"]*)"/.exec(text)![1];
}

test('an address is followed to its parameter through a chain too long for the stack', () => {
  const step = (i: number) =>
    `  %a${i} = load ptr, ptr %v\n  %b${i} = getelementptr i8, ptr %a${i}, i64 1\n  store ptr %b${i}, ptr %v`;
  const chain = Array.from({ length: 4000 }, (_, i) => step(i)).join('\n');
  const body = `  %v = alloca ptr\n  store ptr %p, ptr %v\n${chain}\n  store i8 1, ptr %b3999`;
  const [{ origins, accesses }] = decodePointerTable(encodedTable(body)).functions;
  let origin = origins[accesses[0].at.pointer!];
  while (origin.kind === 'merge') origin = origins[origin.from[0]];
  expect(origin).toEqual({ kind: 'parameter', index: 0 });
});

test('a table is found in a binary by its mark and length, and a string like its mark is not', () => {
  const table = encodedTable('  store i8 1, ptr %p');
  const length = Buffer.alloc(4);
  length.writeUInt32LE(table.length);
  const binary = Buffer.concat([Buffer.from('text witcher-site-table: more'), length, Buffer.from(`${table}AAAA`)]);
  expect(findSiteTables(binary)).toEqual([table]);
});

test("the tables in an earlier version's saved traces are still read", () => {
  const sites = { positions: [], sites: [{ kind: 'enter', position: 0 }] };
  expect(decodeSiteTable(deflateSync(JSON.stringify(sites)).toString('base64'))).toEqual(sites);
});
