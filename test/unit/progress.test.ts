// Progress on standard error, on a terminal and in a log.
import { expect, test } from 'vitest';
import type { Bug, CheckEvent } from '../../engine';
import { Progress } from '../../engine/cli/progress';

const building = (target: string): CheckEvent => ({ type: 'progress', target, stage: 'build' });
const validating = (done: number, total: number): CheckEvent => ({
  type: 'progress',
  target: 't',
  stage: 'validate',
  done,
  total,
});
const found = (id: string, line: number): CheckEvent => ({
  type: 'bug',
  target: 't',
  bug: { id, kind: 'ordering', persisted: [{ file: 'a.c', line, column: 3 }] } as Bug,
});

/** Without `columns`, the stream is not a terminal. */
function written(events: (CheckEvent | 'clear')[], columns?: number): string {
  let text = '';
  const write = (chunk: unknown): boolean => Boolean((text += String(chunk)));
  const progress = new Progress({ write, isTTY: columns !== undefined, columns: columns ?? 0 });
  for (const event of events) {
    if (event === 'clear') progress.clear();
    else progress.show(event);
  }
  return text;
}

/** What a terminal shows after the text: each line from where it was last erased. */
const screenOf = (text: string): string[] => text.split('\n').map((line) => line.split('\r\x1b[K').at(-1)!);

const HALF = 't: Validating crash images [############------------] 5/10';

test.each<[string, (CheckEvent | 'clear')[], number, string[]]>([
  ['a stage with no count', [building('t')], 80, ['t: Building']],
  ['only the latest bar', [building('t'), validating(0, 10), validating(5, 10)], 80, [HALF]],
  [
    'a bar that is not full before the end',
    [validating(99, 100)],
    80,
    ['t: Validating crash images [#######################-] 99/100'],
  ],
  ['a full bar', [validating(3, 3)], 80, ['t: Validating crash images [########################] 3/3']],
  ['no bar for no images', [validating(0, 0)], 80, ['t: Validating crash images']],
  ['a line that does not wrap', [validating(5, 10)], 20, [HALF.slice(0, 19)]],
  ['a whole bar when its width is unknown', [validating(5, 10)], 0, [HALF]],
  ['bugs above the bar', [validating(5, 10), found('x', 7)], 80, ['t: found a.c:7:3 [ordering]', HALF]],
  ['only the bugs at the end', [validating(5, 10), found('x', 7), 'clear'], 80, ['t: found a.c:7:3 [ordering]', '']],
])('a terminal shows %s', (_name, events, columns, screen) => {
  expect(screenOf(written(events, columns))).toEqual(screen);
});

test.each<[string, (CheckEvent | 'clear')[], string]>([
  ['each stage once', [validating(0, 2), validating(1, 2), 'clear'], 't: Validating crash images\n'],
  ['the stages of each target', [building('t'), building('u')], 't: Building\nu: Building\n'],
  [
    'each bug once',
    [found('x', 7), found('y', 9), found('x', 7)],
    't: found a.c:7:3 [ordering]\nt: found a.c:9:3 [ordering]\n',
  ],
  ['no log events', [{ type: 'log', target: 't', message: 'compiled a.c' }], ''],
  ['no control characters from a name', [building('\x1b[2J')], '\\x1b[2J: Building\n'],
])('a log gets %s', (_name, events, text) => {
  expect(written(events)).toBe(text);
});
