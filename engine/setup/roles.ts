// Guesses from a function's name what it is for.

/** The likeliest first. */
const VERBS = {
  insert: ['insert', 'put', 'set', 'upsert', 'add', 'emplace', 'store', 'write', 'save'],
  update: ['update', 'replace', 'modify', 'overwrite', 'change'],
  delete: ['delete', 'remove', 'erase', 'del', 'rm', 'unset', 'drop'],
  query: [
    'get',
    'lookup',
    'search',
    'find',
    'query',
    'fetch',
    'retrieve',
    'read',
    'at',
    'contains',
    'exists',
    'has',
    'member',
  ],
  scan: ['scan', 'range', 'foreach', 'each', 'iterate', 'iter', 'walk', 'traverse', 'visit'],
  push: ['push', 'enqueue', 'append', 'enq', 'produce'],
  pop: ['pop', 'dequeue', 'deq', 'consume', 'take'],
  peek: ['peek', 'front', 'top'],
  size: ['size', 'count', 'length', 'len'],
};

export type Role = keyof typeof VERBS;
export const ROLES = Object.keys(VERBS) as Role[];

/** With another word, as in `set_root` or `get_count`, these mean something else. */
const WEAK =
  /^(?:set|add|store|write|save|change|drop|get|read|fetch|at|has|member|take|front|top|size|count|length|len|iter)$/;
const FILLER = /^(?:value|val|key|kv|item|entry|record|element|elem|pair|data|by|for|pm|pmem|nvm|persistent|tx|back)$/;
const WHOLE = /^(?:tree|table|map|hash|store|db|list|queue|stack|log|index|pool|instance|empty|all|txn|transaction)$/;
const REPLACES = /^(?:put|set|upsert|store|write|save|assign|update|replace)$/;

export function wordsOfName(name: string): string[] {
  return (name.match(/[A-Z]+(?![a-z])\d*|[A-Z]?[a-z]+\d*/g) ?? []).map((word) => word.toLowerCase());
}

/** The words of a name without those that only say which store it belongs to, such as the `kv` of `kv_put`. */
export function ownWords(name: string, storeWords: Set<string>): string[] {
  const words = wordsOfName(name);
  const start = words.findIndex((word) => !storeWords.has(word));
  const own = start < 0 ? words.slice(-1) : words.slice(start);
  return own.filter((word, i) => i === 0 || !storeWords.has(word));
}

/** How well the words fit the role: above 0 if they do at all. */
export function fitOf(role: Role, words: string[]): number {
  const rank = VERBS[role].findIndex((verb) => words.includes(verb));
  if (rank < 0 || (role !== 'scan' && words.some((word) => word === 'range' || word === 'scan'))) return 0;
  const verb = VERBS[role][rank];
  const others = words.filter((word) => word !== verb && !FILLER.test(word));
  if (others.length > (WEAK.test(verb) ? 0 : 2)) return 0;
  return 100 - rank - 20 * others.length - words.length;
}

/** Whether an insertion of this name replaces the value of a key that is present. */
export function replaces(words: string[]): boolean {
  return words.some((word) => REPLACES.test(word));
}

/** Whether the words are one verb and nouns for a store: `create_table`, and not `set_new_root` or `create_node`. */
export function isAboutWhole(words: string[]): boolean {
  return words.filter((word) => !FILLER.test(word) && !WHOLE.test(word)).length <= 1;
}

/** Functions that take only the store, and that its user must or may call between operations. */
const CHORES = {
  begin: /^begin$/,
  commit: /^(?:commit|f?sync|flush|persist)$/,
  tidy: /^(?:compact|gc|checkpoint|defrag|defragment|vacuum|merge)$/,
  grow: /^(?:grow|expand|resize|rehash|extend)$/,
};

export type Chore = keyof typeof CHORES;

export function isChore(chore: Chore, words: string[]): boolean {
  return isAboutWhole(words) && words.some((word) => CHORES[chore].test(word));
}

export type Stage = 'create' | 'open' | 'recover' | 'either';

/** Where in a pool's life a function belongs. `either` is a name such as `init`, which does not say. */
export function stageOf(name: string): Stage | undefined {
  const words = wordsOfName(name);
  const has = (pattern: RegExp): boolean => words.some((word) => pattern.test(word));
  const creates = has(/^(?:create|new|make|format|mkfs|alloc|construct|constructor)$/);
  const opens = has(/^(?:(?:re)?open|(?:re)?load|attach|mount|connect)$/);
  if (has(/^(?:close|destroy|free|delete|fini|unmap|is|needs?)$/)) return undefined;
  if (creates && (opens || has(/^recover$/))) return 'either';
  if (has(/^(?:recover|recovery|replay|repair)$/)) return 'recover';
  if (creates || opens) return creates ? 'create' : 'open';
  return has(/^(?:init|initiali[sz]e|setup|start|startup)$/) ? 'either' : undefined;
}
