// Seeded random operations: those of a key-value store, and the user's own.
import { uniformFloat64 } from 'pure-rand/distribution/uniformFloat64';
import { mersenne } from 'pure-rand/generator/mersenne';
import type { RandomGenerator } from 'pure-rand/types/RandomGenerator';
import { takesKnownKey } from '../config/workload-schema';
import type { Argument, CustomOperation, Mix, WorkloadSettings } from '../config/workload-schema';
import { WitcherError } from '../support/errors';
import { Keys } from './keys';
import type { Operation } from './wops';
import { wordsOf, type Words } from './words';

const DEFAULT_MIX: Mix = { insert: 2, update: 1, delete: 1, query: 4 };
const MAX_BYTES = 256 << 20;

/** The keys of `insert` and `delete` are mostly, and not always, new and present. */
type Parameter = Argument | 'insert-key' | 'delete-key';

interface Template extends Omit<CustomOperation, 'args'> {
  name: string;
  weight: number;
  args: Parameter[];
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
  readonly operations: Operation[] = [];
  private readonly random: RandomGenerator;
  private readonly keys: Keys;
  private readonly words = new Map<Parameter, Words>();
  private bytes = 0;

  constructor(
    seed: number,
    private readonly settings: WorkloadSettings,
  ) {
    this.random = mersenne(seed);
    this.keys = new Keys(this.random, settings.keys ?? (settings.custom && {}));
  }

  private isPossible({ args }: Template): boolean {
    const added = args.filter((each) => each === 'new-key').length;
    const needed = args.filter((each) => each === 'existing-key' || each === 'removed-key').length;
    return added <= this.keys.absent && needed <= this.keys.present.length;
  }

  private argument(parameter: Parameter, taken: string[], given?: string): string {
    const { keys } = this;
    if (given !== undefined) return parameter === 'removed-key' ? keys.use(given, 'delete') : given;
    if (parameter === 'key') return keys.likely('none');
    if (parameter === 'insert-key') return keys.likely('insert');
    if (parameter === 'delete-key') return keys.likely('delete');
    if (parameter === 'new-key') return keys.added();
    if (parameter === 'existing-key') return keys.existing('none', taken);
    if (parameter === 'removed-key') return keys.existing('delete', taken);
    const words = this.words.get(parameter) ?? wordsOf(parameter === 'value' ? this.settings.values : parameter);
    this.words.set(parameter, words);
    return words.draw(this.random);
  }

  /** `key`, if given, is the first argument that takes a known key. */
  private add({ name, args }: Template, key?: string): void {
    const keyAt = key === undefined ? -1 : args.findIndex(takesKnownKey);
    const taken: string[] = [];
    const words = args.map((parameter, i) => {
      const word = this.argument(parameter, taken, i === keyAt ? key : undefined);
      if (parameter === 'new-key' || parameter === 'existing-key') taken.push(word);
      return word;
    });
    this.operations.push([name, ...words]);
    this.bytes += words.reduce((sum, word) => sum + word.length, name.length);
    if (this.bytes > MAX_BYTES) {
      const advice = 'Ask for fewer operations or shorter strings in witcher.json.';
      throw new WitcherError('limit', 'the generated workload is larger than 256 MiB', advice);
    }
  }

  addOneOf(templates: Template[]): void {
    const possible = templates.filter((template) => this.isPossible(template));
    if (possible.length === 0) {
      const names = templates.map(({ name }) => `\`${name}\``).join(', ');
      const lacking = this.keys.absent === 0 ? 'every key is in the store' : 'too few keys are in the store, or left';
      throw new WitcherError(
        'bad-workload',
        `cannot generate operation ${this.operations.length + 1} (${names}): ${lacking}`,
        'In "workload" in witcher.json, widen "keys", or give an operation with a "new-key" or a "removed-key" a weight.',
      );
    }
    let left = uniformFloat64(this.random) * possible.reduce((sum, { weight }) => sum + weight, 0);
    this.add(possible.find(({ weight }) => (left -= weight) < 0) ?? possible[possible.length - 1]);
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
export function generateOperations(count: number, seed: number, settings: WorkloadSettings): Operation[] {
  const templates = templatesOf(settings);
  const generator = new Generator(seed, settings);
  const { operations } = generator;
  for (const template of templates) {
    for (let i = 0; i < (template.atStart ?? 0) && operations.length < count; i++) generator.addOneOf([template]);
  }
  // The order in which "custom" lists them must not change what is drawn.
  const own = ({ name }: Template): string => (settings.custom && Object.hasOwn(settings.custom, name) ? name : '');
  const weighted = templates
    .filter(({ weight }) => weight > 0)
    .sort((a, b) => Number(own(a) > own(b)) - Number(own(a) < own(b)));
  while (operations.length < count) generator.addOneOf(weighted);
  for (const template of templates) generator.addLast(template);
  return operations;
}
