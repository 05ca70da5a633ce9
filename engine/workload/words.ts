// The sets that keys, values and other arguments are drawn from: integers, strings and choices.
import { uniformBigInt } from 'pure-rand/distribution/uniformBigInt';
import { uniformInt } from 'pure-rand/distribution/uniformInt';
import type { RandomGenerator } from 'pure-rand/types/RandomGenerator';
import { DEFAULT_RANGE, lengthsOf, type WordSettings } from '../config/workload-schema';

const LETTERS = 'abcdefghijklmnopqrstuvwxyz';

export interface Words {
  /** How many there are. Beyond 2^53 this is not exact, and no workload can use them up. */
  size: number;
  draw(random: RandomGenerator): string;
  /** One that starts with some of the bytes or bits of `other`. */
  drawNear(random: RandomGenerator, other: string): string;
  /** The one at this position, counted from the least or from the greatest. */
  at(position: number, descending: boolean): string;
}

function integers(settings: WordSettings): Words {
  const min = BigInt(settings.min ?? DEFAULT_RANGE.min);
  const max = BigInt(settings.max ?? DEFAULT_RANGE.max);
  const between = (random: RandomGenerator, from: bigint, to: bigint): string =>
    from >= 0n && to < 2n ** 32n
      ? String(uniformInt(random, Number(from), Number(to)))
      : String(uniformBigInt(random, from, to));
  return {
    size: Number(max - min + 1n),
    draw: (random) => between(random, min, max),
    drawNear(random, other) {
      const freeBits = BigInt(uniformInt(random, 1, (max - min).toString(2).length));
      const from = (BigInt(other) >> freeBits) << freeBits;
      const to = from + (1n << freeBits) - 1n;
      return between(random, from < min ? min : from, to > max ? max : to);
    },
    at: (position, descending) => String(descending ? max - BigInt(position) : min + BigInt(position)),
  };
}

function strings(settings: WordSettings): Words {
  const { prefix = '' } = settings;
  const alphabet = [...new Set(settings.alphabet ?? LETTERS)].sort();
  const { min, max } = lengthsOf(settings);

  /** By a string's length: how many strings start with it, itself included. */
  const below: number[] = new Array<number>(max + 2).fill(0);
  for (let length = max; length >= prefix.length; length--) {
    below[length] = (length >= min ? 1 : 0) + alphabet.length * below[length + 1];
  }

  const complete = (random: RandomGenerator, start: string): string => {
    const missing = uniformInt(random, Math.max(min, start.length), max) - start.length;
    return start + Array.from({ length: missing }, () => alphabet[uniformInt(random, 0, alphabet.length - 1)]).join('');
  };

  return {
    size: below[prefix.length],
    draw: (random) => complete(random, prefix),
    drawNear: (random, other) => complete(random, other.slice(0, uniformInt(random, prefix.length, other.length))),
    at(position, descending) {
      let word = prefix;
      let left = position;
      // A string sorts before those that it starts, so it comes first going up and last going down.
      while (word.length < max) {
        if (!descending && word.length >= min && left-- === 0) break;
        const step = Math.floor(left / below[word.length + 1]);
        if (step === alphabet.length) break;
        left %= below[word.length + 1];
        word += alphabet[descending ? alphabet.length - 1 - step : step];
      }
      return word;
    },
  };
}

function choices(settings: WordSettings): Words {
  const all = (settings.of ?? []).map(String);
  const distinct = [...new Set(all)];
  const draw = (random: RandomGenerator): string => all[uniformInt(random, 0, all.length - 1)];
  return {
    size: distinct.length,
    draw,
    drawNear: draw,
    at: (position, descending) => distinct[descending ? distinct.length - 1 - position : position],
  };
}

export function wordsOf(settings: WordSettings = {}): Words {
  return { integer: integers, string: strings, choice: choices }[settings.type ?? 'integer'](settings);
}
