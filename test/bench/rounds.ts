// A virtual machine's speed drifts by half within a minute, so the two sides of a ratio are measured in turn.
const MIN_ROUNDS = 5;
const MAX_ROUNDS = 15;
const ROUNDS_MS = 120_000;

export const rounded = (value: number, digits = 2): number => Number(value.toFixed(digits));

/** Each round takes all the measurements, and every other round takes them backwards. */
export async function inRounds<T extends object>(measures: { [K in keyof T]: () => Promise<T[K]> }): Promise<T[]> {
  const names = Object.keys(measures) as (keyof T)[];
  const rounds: T[] = [];
  const end = performance.now() + ROUNDS_MS;
  while (rounds.length < (performance.now() < end ? MAX_ROUNDS : MIN_ROUNDS)) {
    const round = {} as T;
    for (const name of names) round[name] = await measures[name]();
    rounds.push(round);
    names.reverse();
  }
  return rounds;
}

export function median<T>(rounds: T[], figureOf: (round: T) => number): number {
  const figures = rounds.map(figureOf).sort((a, b) => a - b);
  return (figures[(figures.length - 1) >> 1] + figures[figures.length >> 1]) / 2;
}

export function medianAndRange<T>(rounds: T[], figureOf: (round: T) => number, digits: number): string {
  const figures = rounds.map(figureOf);
  const [middle, least, most] = [median(rounds, figureOf), Math.min(...figures), Math.max(...figures)];
  return `${middle.toFixed(digits)} (${least.toFixed(digits)} to ${most.toFixed(digits)})`;
}
