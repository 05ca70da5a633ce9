// Measures the cluster explorer on a real check that finds over 100,000 mismatching images.
import { mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import type { ImageSource } from '../../client/explorer/bug-nodes';
import type { TreeNode } from '../../client/explorer/node';
import { rootNodes } from '../../client/explorer/tree';
import { ImagesRequest } from '../../server/protocol';
import { Editor } from '../lsp/support/editor';

export interface ExplorerTiming {
  mismatchingImages: number;
  /** The size of the notification that carries the results to the client. */
  stateBytes: number;
  /** How many rows were opened: every one in the tree. The first page of images includes loading their list. */
  expansions: number;
  medianMs: number;
  worstMs: number;
  /** The most rows that one click handed to VS Code. */
  mostRows: number;
}

/** A crash after any store of a `fill` but its last leaves a sum that fits no oracle. */
const CELLS = 201;

function writeProject(directory: string, images: number): void {
  const rounds = Array.from({ length: Math.ceil(images / (CELLS - 1)) }, (_, round) => `fill ${round + 1}\nsum\n`);
  const target = {
    sources: [path.join(__dirname, 'programs/torn-array.c')],
    compileFlags: ['-mclwb', `-DCELLS=${CELLS}`],
    workload: { file: 'rounds.wops' },
  };
  writeFileSync(path.join(directory, 'rounds.wops'), rounds.join(''));
  writeFileSync(path.join(directory, 'witcher.json'), JSON.stringify({ targets: { array: target } }));
}

/** Opens every row, as the tree view would on a click, through the client's own code and the real server. */
async function openAll(editor: Editor): Promise<{ times: number[]; mostRows: number; imageRows: number }> {
  const images: ImageSource = async (params) => {
    const answer = await editor.connection.sendRequest(ImagesRequest, params);
    if (!answer.ok) throw new Error(answer.failure.message);
    return answer.value;
  };
  const result = { times: [] as number[], mostRows: 0, imageRows: 0 };
  const open = async (children: NonNullable<TreeNode['children']>): Promise<void> => {
    const start = performance.now();
    const rows = await children();
    result.times.push(performance.now() - start);
    result.mostRows = Math.max(result.mostRows, rows.length);
    result.imageRows += rows.filter(({ kind }) => kind === 'image').length;
    for (const row of rows) if (row.children) await open(row.children);
  };
  await open(() => rootNodes(editor.folders, { grouping: 'cause', filter: '', images }));
  return result;
}

export async function measureExplorer(images = 100_000): Promise<ExplorerTiming> {
  const directory = realpathSync(mkdtempSync(path.join(tmpdir(), 'witcher-explorer-')));
  writeProject(directory, images);
  const editor = await Editor.start([directory]);
  try {
    const [{ outcome }] = await editor.check({ mode: 'full' });
    if (!outcome.ok) throw new Error(outcome.failure.message);
    await editor.until(() => editor.status.state === 'checked');

    const { times, mostRows, imageRows } = await openAll(editor);
    if (imageRows < images) throw new Error(`the explorer lists ${imageRows} images, fewer than ${images}`);
    times.sort((a, b) => a - b);
    return {
      mismatchingImages: imageRows,
      stateBytes: JSON.stringify(editor.folders).length,
      expansions: times.length,
      medianMs: times[times.length >> 1],
      worstMs: times[times.length - 1],
      mostRows,
    };
  } finally {
    await editor.stop();
    rmSync(directory, { recursive: true, force: true });
  }
}
