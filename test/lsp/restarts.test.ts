// A bug that a clean restart alone shows, and what a check says that it tried.
import { expect, test } from 'vitest';
import { Commands, ReplayCrashRequest, type ReplayParams } from '../../server/protocol';
import { configFor, temporaryFolder, writeFiles } from '../engine/support/project';
import { newEditor, valueOf } from './support/lifetime';

const STORE = 'height = atoi(argv[1])';
const SOURCE = `#include <fcntl.h>
#include <immintrin.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>
#include <witcher.h>

static long height;

void *witcher_open(const char *path) {
  int fd = open(path, O_RDWR | O_CREAT, 0644);
  ftruncate(fd, 64);
  return mmap(NULL, 64, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
}

void witcher_apply(void *store, int argc, const char *const argv[]) {
  if (strcmp(argv[0], "get") == 0) {
    witcher_printf("%ld", height);
    return;
  }
  ${STORE};
  *(long *)store = height;
  _mm_clwb(store);
  _mm_sfence();
}
`;

test('a store to ordinary memory is marked and replayed as a restart, with no talk of a crash', async () => {
  const directory = temporaryFolder();
  const source = `${directory}/store.c`;
  writeFiles(directory, {
    'store.c': SOURCE,
    'w.wops': 'set 7\nget\n',
    'witcher.json': configFor({ sources: ['store.c'], compileFlags: ['-mclwb'], workload: { file: 'w.wops' } }),
  });
  const editor = await newEditor([{ directory }]);
  await editor.check({});
  expect(editor.folders[0].targets[0].searchText).toMatch(/^tried .*; not tried: /);

  const [error, ...others] = editor.errors(source);
  expect([editor.textAt(source, error.range), others]).toEqual([STORE, []]);
  const notes = error.relatedInformation!.map(({ message }) => message);
  expect(notes).toContain('this reads another value after the restart');
  expect(notes).toContain('the restart comes after this, once `set 7` has returned');
  expect(notes.join()).not.toMatch(/crash|is lost/);

  const lens = (await editor.lenses(source)).find(({ command }) => command === Commands.replay)!;
  expect(lens).toMatchObject({ title: 'Replay restart here', line: error.range.start.line });
  const replayed = await editor.connection.sendRequest(ReplayCrashRequest, lens.arguments![0] as ReplayParams);
  expect(valueOf(replayed).replay).toMatchObject({ isRestart: true, mismatch: { actual: '0', expected: ['7'] } });
});
