// Words and numbers as every view writes them. The webview shares this file, so it imports nothing of VS Code.
import type { CrashRef, Mismatch, Place, Symptom } from '../server/protocol';

const NUMBER = new Intl.NumberFormat('en-US');

export const SYMPTOMS: Record<Symptom, string> = { 'wrong-output': 'wrong output', fault: 'fault', hang: 'hang' };

export function formatNumber(value: number): string {
  return NUMBER.format(value);
}

/** "1 bug", "1,200 crash images". */
export function count(amount: number, noun: string): string {
  return `${formatNumber(amount)} ${noun}${amount === 1 ? '' : 's'}`;
}

/** "2 bugs", "1 concurrency fault", or both. */
export function countFailures(bugs: number, faults: number): string {
  return [bugs > 0 && count(bugs, 'bug'), faults > 0 && count(faults, 'concurrency fault')].filter(Boolean).join(', ');
}

export function sum<T>(items: readonly T[], amount: (item: T) => number): number {
  return items.reduce((total, item) => total + amount(item), 0);
}

/** Only a plain first word changes: a file's or a function's name keeps its case. */
export function capitalize(text: string): string {
  return text.replace(/^(?!clang|gdb|lib)[a-z](?=[a-z]*(\s|$))/, (letter) => letter.toUpperCase());
}

export function sentence(text: string): string {
  return /[.!?]$/.test(text) ? capitalize(text) : `${capitalize(text)}.`;
}

export function baseName(file: string): string {
  return file.slice(file.lastIndexOf('/') + 1);
}

export function shortPlace({ file, line }: Place): string {
  return `${baseName(file)}:${line}`;
}

export function withoutBackticks(text: string): string {
  return text.replaceAll('`', '');
}

/** Notifications and view messages turn `[label](target)` into a link, even to a command. This keeps it text. */
export function withoutLinks(text: string): string {
  return text.replaceAll('](', ']\u200b(');
}

/** "operation 37 · insert 17 4021", for a list. */
export function crashLabel({ operation, crashIn }: CrashRef): string {
  if (operation.number === 0) return 'creation';
  const name = `operation ${formatNumber(operation.number)} · ${operation.text}`;
  return crashIn ? `${crashIn === 'recovery' ? 'recovery from' : 'creation, then'} ${name}` : name;
}

export function outputText(output: string): string {
  return output.trimEnd() || '(no output)';
}

/** A phrase in pieces, so that the program's own text is never searched for markup. */
export type Phrase = (string | { code: string })[];

export function phraseText(phrase: Phrase): string {
  return phrase.map((part) => (typeof part === 'string' ? part : `“${part.code}”`)).join('');
}

/** `isRestart`: the run began with a clean restart, and not with a crash. */
function subjectOf({ operation, readBack }: Mismatch, isRestart: boolean): Phrase {
  if (readBack === 'after-restart') {
    return ['After the remaining operations and a second restart, ', operation ? { code: operation.text } : 'recovery'];
  }
  if (!operation) return [isRestart ? 'Recovery from a clean restart' : 'Recovery'];
  return [
    `${readBack ? 'Straight after' : 'After'} ${isRestart ? 'a clean restart' : 'recovery'}, `,
    { code: operation.text },
  ];
}

export function describeMismatch(mismatch: Mismatch, isRestart = false): Phrase {
  const { symptom, actual = '', expected, cause } = mismatch;
  const subject = subjectOf(mismatch, isRestart);
  const how = cause ? ` (${cause})` : '';
  if (symptom === 'fault') return [...subject, ` ended the program${how}.`];
  if (symptom === 'hang') return [...subject, ` never finished${how}.`];
  const choices = [...new Set(expected)].flatMap((output) => [' or ', { code: outputText(output) }]).slice(1);
  const wanted = choices.length > 0 ? ['; expected ', ...choices] : [];
  return [...subject, ' returned ', { code: outputText(actual) }, ...wanted, '.'];
}
