// Seeded random operations: those of a key-value store, and the user's own.
import { uniformFloat64 } from 'pure-rand/distribution/uniformFloat64';
import { mersenne } from 'pure-rand/generator/mersenne';
import type { RandomGenerator } from 'pure-rand/types/RandomGenerator';
import { takesKnownKey } from '../config/workload-schema';
import type { Argument, CustomOperation, Mix, WorkloadSettings } from '../config/workload-schema';
import { getOrCreate } from '../support/collections';
import { WitcherError } from '../support/errors';
import { Keys, type Effect } from './keys';
import type { Line, Operation } from './wops';
import { wordsOf, type Words } from './words';

const DEFAULT_MIX: Mix = { insert: 2, update: 1, delete: 1, query: 4 };
const MAX_BYTES = 256 << 20;
/** With threads: how many lines are groups, and how many of a group's later operations take the key of its first. */
const GROUP_SHARE = 0.5;
const COLLISION_SHARE = 0.75;

/** The keys of `insert` and `delete` are mostly, and not always, new and present. */
type Parameter = Argument | 'insert-key' | 'delete-key';

interface Template extends Omit<CustomOperation, 'args'> {
  name: string;
  weight: number;
  args: Parameter[];
}

/** These ask nothing of their key, so two operations may take the same one at the same time. */
const EFFECT_OF_SHARED = { key: 'none', 'insert-key': 'insert', 'delete-key': 'delete' } as const;

const PRESENCE_AFTER = new Map<Parameter, boolean>([
  ['new-key', true],
  ['insert-key', true],
  ['removed-key', false],
  ['delete-key', false],
]);

/** Which operations were promised a key that is in the store, and when each key is. */
export interface KeyNeeds {
  /** By the name of an operation, the positions of such words in it. */
  keys: Map<string, number[]>;
  /** By key, the indexes of the operations that put it in and take it out, in turn. */
  changes: Map<string, number[]>;
}

function templatesOf({ custom, keys, mix = custom ? undefined : DEFAULT_MIX }: WorkloadSettings): Template[] {
  const own = Object.entries(custom ?? {}).map(([name, operation]) => ({ name, weight: 1, args: [], ...operation }));
  if (!mix) return own;
  const keyValue: Template[] = [
    { name: 'insert', weight: mix.insert ?? 0, args: [keys?.duplicates === false ? 'new-key' : 'insert-key', 'value'] },
    { name: 'update', weight: mix.update ?? 0, args: ['key', 'value'] },
    { name: 'delete', weight: mix.delete ?? 0, args: ['delete-key'] },
    { name: 'query', weight: mix.query ?? 0, args: ['key'], atEnd: 'each-key' },
    { name: 'scan', weight: mix.scan ?? 0, args: ['key', { min: 1, max: 10 }] },
  ];
  return [...keyValue.filter(({ name }) => !own.some((operation) => operation.name === name)), ...own];
}

class Generator {
  readonly lines: Line[] = [];
  count = 0;
  readonly needs: KeyNeeds = { keys: new Map(), changes: new Map() };
  /** The group being drawn, its first key, and the keys that one of its operations must have to itself. */
  private group: { line: Line; key?: string; taken: string[] } | undefined;
  private readonly random: RandomGenerator;
  private readonly keys: Keys;
  private readonly words = new Map<Parameter, Words>();
  private bytes = 0;

  constructor(
    seed: number,
    private readonly settings: WorkloadSettings,
  ) {
    this.random = mersenne(seed);
    this.keys = new Keys(
      this.random,
      settings.keys ?? (settings.custom || (settings.threads ?? 1) > 1 ? {} : undefined),
    );
  }

  private isPossible({ args }: Template): boolean {
    const added = args.filter((each) => each === 'new-key').length;
    const needed = args.filter((each) => each === 'existing-key' || each === 'removed-key').length;
    const reserved = needed > 0 ? (this.group?.taken.length ?? 0) : 0;
    return added <= this.keys.absent && needed + reserved <= this.keys.present.length;
  }

  private argument(parameter: Parameter, taken: string[], given?: string): string {
    const { keys } = this;
    if (given !== undefined) return parameter === 'removed-key' ? keys.use(given, 'delete') : given;
    if (parameter === 'key' || parameter === 'insert-key' || parameter === 'delete-key') {
      const effect = EFFECT_OF_SHARED[parameter];
      return this.collision(effect, taken) ?? keys.likely(effect);
    }
    if (parameter === 'new-key') return keys.added();
    if (parameter === 'existing-key') return keys.existing('none', taken);
    if (parameter === 'removed-key') return keys.existing('delete', taken);
    const words = this.words.get(parameter) ?? wordsOf(parameter === 'value' ? this.settings.values : parameter);
    this.words.set(parameter, words);
    return words.draw(this.random);
  }

  private collision(effect: Effect, taken: string[]): string | undefined {
    const key = this.group?.key;
    if (key === undefined || (effect !== 'none' && taken.includes(key))) return undefined;
    return uniformFloat64(this.random) < COLLISION_SHARE ? this.keys.use(key, effect) : undefined;
  }

  /** `key`, if given, is the first argument that takes a known key. */
  private add({ name, args }: Template, key?: string): void {
    const keyAt = key === undefined ? -1 : args.findIndex(takesKnownKey);
    const { group } = this;
    const taken = group?.taken ?? [];
    const words = args.map((parameter, i) => {
      const word = this.argument(parameter, taken, i === keyAt ? key : undefined);
      if (parameter === 'new-key' || parameter === 'existing-key' || parameter === 'removed-key') taken.push(word);
      return word;
    });
    const operation: Operation = [name, ...words];
    this.noteNeeds(name, args, words);
    if (group) {
      group.line.push(operation);
      group.key ??= words.find((_, i) => typeof args[i] === 'string' && args[i] !== 'value');
    } else {
      this.lines.push([operation]);
    }
    this.count++;
    this.bytes += words.reduce((sum, word) => sum + word.length, name.length);
    if (this.bytes > MAX_BYTES) {
      const advice = 'Ask for fewer operations or shorter strings in witcher.json.';
      throw new WitcherError('limit', 'the generated workload is larger than 256 MiB', advice);
    }
  }

  private noteNeeds(name: string, args: Parameter[], words: string[]): void {
    const { keys, changes } = this.needs;
    const needed = args.flatMap((parameter, i) => (parameter === 'existing-key' ? [i + 1] : []));
    if (needed.length > 0) keys.set(name, needed);
    args.forEach((parameter, i) => {
      const isPresent = PRESENCE_AFTER.get(parameter);
      if (isPresent === undefined || !this.settings.custom) return;
      const own = getOrCreate(changes, words[i], () => []);
      if ((own.length % 2 === 1) !== isPresent) own.push(this.count);
    });
  }

  addOneOf(templates: Template[]): void {
    const possible = templates.filter((template) => this.isPossible(template));
    if (possible.length === 0) {
      const names = templates.map(({ name }) => `\`${name}\``).join(', ');
      const lacking = this.keys.absent === 0 ? 'every key is in the store' : 'too few keys are in the store, or left';
      throw new WitcherError(
        'bad-workload',
        `cannot generate operation ${this.count + 1} (${names}): ${lacking}`,
        'In "workload" in witcher.json, widen "keys", or give an operation with a "new-key" or a "removed-key" a weight.',
      );
    }
    let left = uniformFloat64(this.random) * possible.reduce((sum, { weight }) => sum + weight, 0);
    this.add(possible.find(({ weight }) => (left -= weight) < 0) ?? possible[possible.length - 1]);
  }

  /** One operation, or by chance a group of `threads`. */
  addLine(templates: Template[], threads: number): void {
    if (threads < 2 || uniformFloat64(this.random) >= GROUP_SHARE) return this.addOneOf(templates);
    this.group = { line: [], taken: [] };
    this.addOneOf(templates);
    while (this.group.line.length < threads && templates.some((each) => this.isPossible(each)))
      this.addOneOf(templates);
    this.lines.push(this.group.line);
    this.group = undefined;
  }

  addLast(template: Template): void {
    const { atEnd = 0, args } = template;
    const known = args.find(takesKnownKey) === 'key' ? this.keys.touched : this.keys.present;
    for (const key of atEnd === 'each-key' ? [...known] : new Array<undefined>(atEnd)) {
      if (this.isPossible(template)) this.add(template, key);
    }
  }
}

/** `count` operations, then those that read the store back, so that damage shows. */
export function generate(count: number, seed: number, settings: WorkloadSettings): { lines: Line[]; needs: KeyNeeds } {
  const templates = templatesOf(settings);
  const generator = new Generator(seed, settings);
  for (const template of templates) {
    for (let i = 0; i < (template.atStart ?? 0) && generator.count < count; i++) generator.addOneOf([template]);
  }
  // The order in which "custom" lists them must not change what is drawn.
  const own = ({ name }: Template): string => (settings.custom && Object.hasOwn(settings.custom, name) ? name : '');
  const weighted = templates
    .filter(({ weight }) => weight > 0)
    .sort((a, b) => Number(own(a) > own(b)) - Number(own(a) < own(b)));
  while (generator.count < count) generator.addLine(weighted, Math.min(settings.threads ?? 1, count - generator.count));
  for (const template of templates) generator.addLast(template);
  return generator;
}
