// Progress on standard error: a bar on a terminal, a line for each stage elsewhere.
import type { CheckEvent } from '../check/types';
import { primaryStore } from '../report/merge-bugs';
import { STAGE_NAMES } from '../report/text';
import { formatPlace } from '../support/location';
import { printable } from '../validate/wording';

const BAR_WIDTH = 24;
const CLEAR_LINE = '\r\x1b[K';

type Stream = Pick<NodeJS.WriteStream, 'write' | 'isTTY' | 'columns'>;

export class Progress {
  private readonly announced = new Set<string>();
  private line = '';

  constructor(private readonly stream: Stream) {}

  show(event: CheckEvent): void {
    const target = printable(event.target);
    if (event.type === 'bug') {
      this.once(
        `${target} ${event.bug.id}`,
        `${target}: found ${formatPlace(primaryStore(event.bug))} [${event.bug.kind}]`,
      );
    } else if (event.type === 'progress') {
      const text = `${target}: ${STAGE_NAMES[event.stage]}`;
      if (this.stream.isTTY) this.draw(event.total ? `${text} ${bar(event.done ?? 0, event.total)}` : text);
      else this.once(text, text);
    }
  }

  clear(): void {
    if (this.line) this.draw('');
  }

  private once(key: string, text: string): void {
    if (this.announced.has(key)) return;
    this.announced.add(key);
    this.stream.write(this.stream.isTTY ? `${CLEAR_LINE}${text}\n${this.line}` : `${text}\n`);
  }

  private draw(line: string): void {
    this.line = line.slice(0, (this.stream.columns || 80) - 1);
    this.stream.write(CLEAR_LINE + this.line);
  }
}

function bar(done: number, total: number): string {
  const filled = Math.floor((BAR_WIDTH * done) / total);
  return `[${'#'.repeat(filled).padEnd(BAR_WIDTH, '-')}] ${done}/${total}`;
}
