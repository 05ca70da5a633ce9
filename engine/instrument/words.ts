// Text -> the words of a command, and back. Nothing is expanded.

/** Splits as a POSIX shell does, or as gcc does a response file, where a backslash escapes anything anywhere. */
export function splitWords(text: string, syntax: 'shell' | 'response-file'): string[] {
  const words: string[] = [];
  let word: string | undefined;
  let quote = '';
  for (let i = 0; i < text.length; i++) {
    const [letter, next] = [text[i], text[i + 1]];
    const escapes = syntax === 'response-file' || !quote || (quote === '"' && '"\\$`'.includes(next));
    if (letter === '\\' && next !== undefined && escapes) {
      if (text[++i] !== '\n') word = (word ?? '') + next;
    } else if (quote ? letter === quote : letter === '"' || letter === "'") {
      quote = quote ? '' : letter;
      word ??= '';
    } else if (quote || !/\s/.test(letter)) word = (word ?? '') + letter;
    else if (word !== undefined) {
      words.push(word);
      word = undefined;
    }
  }
  return word === undefined ? words : [...words, word];
}

export function quoteForShell(word: string): string {
  return /^[\w./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

export function quoteForResponseFile(word: string): string {
  return `"${word.replace(/["\\]/g, '\\$&')}"`;
}
