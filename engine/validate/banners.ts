// A command that opens its pool in an operation may print a banner there, amid the operation's own output.
import { WITH_BANNER } from '../trace/format';

export const hasBanner = (output: string): boolean => output.startsWith(WITH_BANNER);

/** Whether cutting one stretch out of `long` can leave `short`. */
function differsByOneStretch(long: string, short: string): boolean {
  let same = 0;
  while (same < short.length && short[same] === long[same]) same++;
  return long.length >= short.length && long.endsWith(short.slice(same));
}

export function isSameOutput(one: string, other: string): boolean {
  if (one === other) return true;
  if (!hasBanner(one)) return hasBanner(other) && isSameOutput(other, one);
  // Creating and recovering have different banners, and neither output says where its own ends.
  return hasBanner(other) || differsByOneStretch(one.slice(WITH_BANNER.length), other);
}
