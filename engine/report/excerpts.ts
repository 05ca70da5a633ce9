// Cuts long outputs so that what tells them apart still shows.

function sharedLength(a: string, b: string): number {
  let same = 0;
  while (same < a.length && a[same] === b[same]) same++;
  return same;
}

/** The first output is the actual one. Each gets at most `width` characters, around where it parts from that one. */
export function excerpts(outputs: string[], width: number): string[] {
  const [actual] = outputs;
  const partings = outputs.map((output) => (output === actual ? 0 : sharedLength(output, actual)));
  return outputs.map((output, i) => {
    const parting = output === actual ? Math.max(...partings) : partings[i];
    const start = parting < width - 1 ? 0 : parting - Math.min(40, width >> 1);
    const rest = start > 0 ? `…${output.slice(start)}` : output;
    return rest.length > width ? `${rest.slice(0, width - 1)}…` : rest;
  });
}
