// Where a trace that stops short was last: the instruction or call at which the program died.
import { existsSync } from 'node:fs';
import { upToDamage } from './damage';
import type { Point, Program } from './program';
import { TraceReader } from './reader';

export function lastPoint(file: string, program: Program): Point | undefined {
  if (!existsSync(file)) return undefined;
  return TraceReader.read(file, program, (reader) => {
    let point: Point | undefined;
    upToDamage(() => {
      while (reader.next()) if (reader.depth > 0) point = reader.point;
    });
    return point;
  });
}
