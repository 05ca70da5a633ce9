// The arithmetic of the test-space chart. Its counts are base-10 logarithms: they overflow any number.
import { formatNumber } from '../../wording';

const SUPERSCRIPTS = '⁰¹²³⁴⁵⁶⁷⁸⁹';
/** Below this power of ten a count is written out. */
const PLAIN_DIGITS = 6;
/** The report rounds its logarithms to three places, which keeps only counts below this exact. */
const EXACT_BELOW = 400;

/** Round values from 0 to at least `largest`, with at most `steps` steps between them. */
export function ticks(largest: number, steps: number): number[] {
  const rough = Math.max(1, largest / steps);
  const magnitude = 10 ** Math.floor(Math.log10(rough));
  const step = magnitude * ([1, 2, 5].find((factor) => factor * magnitude >= rough) ?? 10);
  return Array.from({ length: Math.max(1, Math.ceil(largest / step)) + 1 }, (_, index) => index * step);
}

export function powerOfTen(exponent: number): string {
  return exponent === 0 ? '1' : `10${String(exponent).replace(/\d/g, (digit) => SUPERSCRIPTS[Number(digit)])}`;
}

/** "147", "≈ 12,000" or "3.2 × 10³¹". */
export function formatLogarithm(logarithm: number): string {
  const value = 10 ** logarithm;
  if (value < EXACT_BELOW) return formatNumber(Math.round(value));
  if (logarithm < PLAIN_DIGITS) return `≈ ${formatNumber(Number(value.toPrecision(2)))}`;
  const [mantissa, carry] = (10 ** (logarithm % 1)).toExponential(1).split('e');
  return `${mantissa} × ${powerOfTen(Math.floor(logarithm) + Number(carry))}`;
}

/** The engine counts up to 10³⁰⁰, and from a million on its count is an estimate. */
export function formatStates(states: number): string {
  if (states < 1e6) return formatNumber(states);
  return `${states < 1e300 ? '≈' : '≥'} ${formatLogarithm(Math.log10(states))}`;
}
