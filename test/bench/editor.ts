// Measures what an editor's user waits for, over LSP, on a copy of the hash-table example.
import { setTimeout as sleep } from 'node:timers/promises';
import { ReplayCrashRequest } from '../../server/protocol';
import { Editor, uriOf } from '../lsp/support/editor';
import { FIXED_TABLE, HashTable, PUBLISH } from '../lsp/support/hash-table';

export interface EditorTiming {
  name: string;
  samples: number;
  medianMs: number;
  worstMs: number;
  targetMs: number;
}

const ROUNDS = 3;
const HOVER_PAUSE_MS = 10;

async function timed(action: () => Promise<unknown>) {
  const start = performance.now();
  await action();
  return performance.now() - start;
}

function summarise(name: string, times: number[], targetMs: number): EditorTiming {
  const sorted = times.toSorted((a, b) => a - b);
  return { name, samples: times.length, medianMs: sorted[times.length >> 1], worstMs: sorted.at(-1)!, targetMs };
}

/** From the save to squiggles that are right and not stale: gone for the corrected source, back for the other. */
async function timeSave(editor: Editor, file: string, text: string, bugs: number) {
  const target = () => editor.folders[0].targets[0];
  await editor.edit(file, () => text);
  await editor.until(() => target().stale);
  const time = await timed(async () => {
    await editor.save(file);
    await editor.until(() => target().bugs.length === bugs && target().bugs.every(({ stale }) => !stale));
  });
  await editor.until(() => editor.status.state === 'checked');
  return time;
}

async function timeReplays(editor: Editor, file: string) {
  const line = { uri: uriOf(file), line: editor.find(file, PUBLISH).line };
  const start = performance.now();
  const first = await editor.connection.sendRequest(ReplayCrashRequest, line);
  const opening = performance.now() - start;
  if (!first.ok) throw new Error(first.failure.message);

  const { target, state } = first.value.replay;
  const request = { state, change: { toggle: state.lost } };
  const whatIf = await timed(async () => {
    const answer = await editor.connection.sendRequest(ReplayCrashRequest, {
      folder: first.value.folder,
      target,
      request,
    });
    if (!answer.ok) throw new Error(answer.failure.message);
  });
  return { opening, whatIf };
}

async function timeHovers(editor: Editor, file: string) {
  const position = editor.find(file, PUBLISH);
  const times = [];
  let running = true;
  const check = editor.check({ mode: 'full' }).finally(() => (running = false));
  while (running) {
    times.push(
      await timed(async () => {
        if (!(await editor.hover(file, position))) throw new Error('the store has no hover');
      }),
    );
    await sleep(HOVER_PAUSE_MS);
  }
  await check;
  return times;
}

export async function measureEditor(): Promise<EditorTiming[]> {
  const project = new HashTable();
  const editor = await Editor.start([project.directory]);
  try {
    const { table } = project;
    const buggy = editor.text(table);
    const [{ outcome }] = await editor.check();
    if (!outcome.ok) throw new Error(outcome.failure.message);

    const saves = [];
    const replays = [];
    for (let round = 0; round < ROUNDS; round++) {
      // A text that was never compiled before, so that no cache can answer for it.
      const unseen = `\nint round_${round};\n`;
      saves.push(await timeSave(editor, table, FIXED_TABLE + unseen, 0));
      saves.push(await timeSave(editor, table, buggy + unseen, outcome.value));
      replays.push(await timeReplays(editor, table));
    }
    return [
      summarise('save to updated squiggle', saves, 3000),
      summarise(
        'first replay after a check',
        replays.map(({ opening }) => opening),
        1000,
      ),
      summarise(
        'what-if replay',
        replays.map(({ whatIf }) => whatIf),
        1000,
      ),
      summarise('hover during a full check', await timeHovers(editor, table), 100),
    ];
  } finally {
    await editor.stop();
    project.remove();
  }
}
