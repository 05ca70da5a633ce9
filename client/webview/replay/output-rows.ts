// Lays out the outputs table. A read-back runs operations again, so a number alone does not name a row.
import type { OutputRow, Replay } from '../../../server/protocol';

export interface ShownRow {
  row: OutputRow;
  /** Starts a run of rows that are all of one read-back, or all of none. */
  heading?: string;
  /** Operations have been left out between it and the row before. */
  afterGap: boolean;
  isFirstDifference: boolean;
}

function headingOf(readBack: OutputRow['readBack'], { isRestart }: Replay): string {
  if (readBack === 'after-recovery') return `Read back straight after ${isRestart ? 'the restart' : 'recovery'}`;
  return readBack ? 'Read back after a second, clean restart' : 'The remaining operations';
}

export function shownRows(replay: Replay): ShownRow[] {
  const { outputs, mismatch } = replay;
  const hasReadBack = outputs.some(({ readBack }) => readBack);
  return outputs.map((row, index) => {
    const { operation, readBack } = row;
    const previous = index > 0 ? outputs[index - 1] : undefined;
    const starts = hasReadBack && (!previous || previous.readBack !== readBack);
    return {
      row,
      heading: starts ? headingOf(readBack, replay) : undefined,
      afterGap: !starts && !readBack && operation.number > (previous ?? replay).operation.number + 1,
      isFirstDifference: operation.number === mismatch?.operation?.number && readBack === mismatch.readBack,
    };
  });
}
