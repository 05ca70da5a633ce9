// The operations of a driver, and the workload that suits them.
import type { KeySettings, Mix, WorkloadSettings } from '../config/workload-schema';
import { declare, isNumber } from './c-types';
import { Call, canReportEmpty, readCode, writeCode, type Data } from './calls';
import { branches, indent, mark, type Code } from './code';
import { datumOf, layoutOf, type Datum, type Which } from './data';
import { yieldOf } from './open-calls';
import { fitOf, isChore, ownWords, replaces, type Chore } from './roles';
import { scanOf } from './scans';
import { dataParameters, type Store, type StoreFunction } from './store';

export interface DriverOperation {
  name: string;
  callee?: StoreFunction;
  code: Code;
}

export interface Operations {
  helpers: Code;
  /** Reads the arguments into `$key` and `$value`. */
  variables: Code;
  operations: DriverOperation[];
  workload: WorkloadSettings;
  notes: string[];
  /** Functions that are called around the operations. */
  chores?: StoreFunction[];
}

const WRITES = ['insert', 'update', 'delete', 'push', 'pop'];
const INDEX = /^(?:i|idx|index|slot|pos|position|offset|(?:block|page)(?:_?(?:id|no|num))?)$/i;

const NEW_OBJECT = [
  '/* The store keeps object IDs, so each value gets an object of its own. */',
  'static PMEMoid $new_object(uint64_t $value) {',
  '  PMEMoid $object;',
  '  if (pmemobj_alloc($pool, &$object, sizeof $value, 65535, NULL, NULL) != 0) $fail("pmemobj_alloc");',
  '  pmemobj_memcpy_persist($pool, pmemobj_direct($object), &$value, sizeof $value);',
  '  return $object;',
  '}',
];

function variableOf(which: Which, datum: Datum | undefined, position: number): Code {
  if (!datum) return [];
  if (datum.form === 'text') {
    return [
      `char $${which}[${datum.bufferSize}] = "";`,
      `if (argc > ${position}) strncpy($${which}, argv[${position}], sizeof $${which} - 1);`,
    ];
  }
  const variable = datum.form === 'number' ? declare(datum.type, `$${which}`) : `uint64_t $${which}`;
  return [`${variable} = argc > ${position} ? strtoull(argv[${position}], NULL, 10) : 0;`];
}

function keyValueOperations(store: Store, insert: StoreFunction): Operations {
  const { update, delete: remove, query, scan } = store.roles;
  const layout = layoutOf(store, insert, ['key', 'value']);
  const data: Data = { key: datumOf(store, insert, layout, 'key'), value: datumOf(store, insert, layout, 'value') };
  const overwrites = replaces(ownWords(insert.name, store.words));
  const written: Which[] = data.value ? ['key', 'value'] : ['key'];
  const write = (name: string, callee: StoreFunction | undefined, wanted: Which[]): DriverOperation[] =>
    callee ? [{ name, callee, code: writeCode(store, callee, data, wanted) }] : [];
  const reader = store.functions.find(
    ({ file, name }) => file === store.home && fitOf('query', ownWords(name, store.words)) > 0,
  );
  const hint = reader ? `, perhaps with ${reader.name}` : '';
  const scanned = scan && scanOf(store, scan, data);
  const operations: DriverOperation[] = [
    ...write('insert', insert, written),
    ...write('update', update ?? (overwrites && data.value ? insert : undefined), written),
    ...write('delete', remove, ['key']),
    {
      name: 'query',
      callee: query,
      code: query
        ? readCode(store, query, data, ['key'])
        : [mark(`look the key up${hint}, and print its value with witcher_printf`)],
    },
    ...(scanned ? [{ name: 'scan', callee: scan, code: scanned.code }] : []),
  ];

  const weights: Record<string, number> = { insert: 3, update: 1, delete: 1, query: 3, scan: 1 };
  const mix: Mix = Object.fromEntries(operations.map(({ name }) => [name, weights[name]]));
  const keys: KeySettings = { ...data.key?.settings };
  if (store.program.mentions(/radix|(?:^|_)trie|prefix|^art_/i)) keys.sharedPrefixes = 0.5;
  // A store that holds a key twice may find either, and a correct recovery may change which.
  if (!overwrites) keys.duplicates = false;
  const notes: string[] = [];
  if (!overwrites && !update && data.value) {
    notes.push(
      `No key is inserted twice. If ${insert.name} replaces a value, check that too: remove "duplicates" from witcher.json.`,
    );
  }
  const variables = [...variableOf('key', data.key, 1), ...variableOf('value', data.value, 2)];
  if (layout.key && data.key?.form === 'number' && INDEX.test(layout.key.name)) {
    variables.unshift(
      mark(`set the range of \`${layout.key.name}\` with 'min' and 'max' under workload.keys in witcher.json`),
    );
  }
  return {
    helpers: [...(data.value?.form === 'oid' ? NEW_OBJECT : []), ...(scanned?.helpers ?? [])],
    variables,
    operations,
    workload: { mix, keys: Object.keys(keys).length > 0 ? keys : undefined, values: data.value?.settings },
    notes,
  };
}

/** A queue, a stack or a log. */
function sequenceOperations(store: Store, push: StoreFunction): Operations {
  const { pop, peek, size, query } = store.roles;
  const value = datumOf(store, push, layoutOf(store, push, ['value']), 'value');
  const count = size?.result && isNumber(size.result) ? new Call(store, size, {}, []).expression() : undefined;
  // Asking for the size first hides a crash that leaves it 0 with an entry linked.
  const needsGuard = (callee: StoreFunction): boolean => !canReportEmpty(store, callee, value);
  const unlessEmpty = (callee: StoreFunction, code: Code): Code =>
    count && needsGuard(callee)
      ? [
          `/* ${callee.name} cannot report an empty store, so the size decides. An entry that a size of 0 hides goes unseen. */`,
          ...branches([`${count} > 0`, code]),
        ]
      : code;
  const read = (callee: StoreFunction): Code => readCode(store, callee, { value }, []);
  const peekThenPop = (reader: StoreFunction, remover: StoreFunction): Code => {
    const [reading, removing] = [read(reader), writeCode(store, remover, {}, [])];
    return needsGuard(reader) && needsGuard(remover)
      ? unlessEmpty(remover, [...reading, ...removing])
      : [...unlessEmpty(reader, reading), ...unlessEmpty(remover, removing)];
  };
  const operations: DriverOperation[] = [
    { name: 'push', callee: push, code: writeCode(store, push, { value }, ['value']) },
  ];
  const custom: WorkloadSettings['custom'] = { push: { weight: 3, args: ['value'] } };

  if (pop) {
    const code = read(pop);
    const isBlind = peek && code.some((line) => line.startsWith('#error'));
    operations.push({
      name: 'pop',
      callee: pop,
      code: isBlind ? peekThenPop(peek, pop) : unlessEmpty(pop, code),
    });
    custom.pop = { weight: 2, atEnd: 1000 };
  }
  if (peek) {
    operations.push({ name: 'peek', callee: peek, code: unlessEmpty(peek, read(peek)) });
    custom.peek = { weight: 1 };
  }
  const index = query && layoutOf(store, query, ['key']).key?.type;
  if (query && index && isNumber(index) && count) {
    const each = [
      ...readCode(store, query, { key: { form: 'number', type: index }, value }, ['key']),
      'witcher_printf(" ");',
    ];
    const loop = `for (${declare(index, '$key')} = $end > $last ? $end - $last : 0; $key < $end; $key++) {`;
    const code = [`${index.name} $end = ${count}, $last = atoi(argv[1]);`, loop, ...indent(each), '}'];
    operations.push({ name: 'read-last', callee: query, code }, { name: 'read-all', callee: query, code: [] });
    custom['read-last'] = { weight: 2, args: [{ min: 1, max: 4 }] };
    custom['read-all'] = { weight: 0, atEnd: 1, args: [{ min: 1_000_000, max: 1_000_000 }] };
  } else if (!pop) {
    operations.push({ name: 'read-all', code: [mark('print every entry with witcher_printf')] });
    custom['read-all'] = { weight: 0.1, atEnd: 1 };
  }
  if (count) {
    operations.push({ name: 'size', callee: size, code: [`witcher_printf("%lld", (long long)${count});`] });
    custom.size = { weight: 1 };
  }
  return {
    helpers: value?.form === 'oid' ? NEW_OBJECT : [],
    variables: variableOf('value', value, 1),
    operations,
    workload: { values: value?.settings, custom },
    notes: [],
  };
}

/** For a project in which no store was found. */
export const UNKNOWN_OPERATIONS: Operations = {
  helpers: [],
  variables: [],
  operations: [
    {
      name: 'insert',
      code: [
        mark(
          'add the key argv[1] with the value argv[2]; or name your own operations under workload.custom in witcher.json',
        ),
      ],
    },
    { name: 'query', code: [mark('look the key argv[1] up, and print its value with witcher_printf')] },
  ],
  workload: { mix: { insert: 1, query: 1 } },
  notes: [],
};

/** Adds what the store's user is meant to call besides its operations. */
function withChores(store: Store, writer: StoreFunction, plain: Operations): Operations {
  const reach = store.program.reach(writer.declared);
  const find = (chore: Chore): StoreFunction | undefined =>
    store.functions.find(
      (each) =>
        each.file === store.home &&
        each.result &&
        !reach.has(each.name) &&
        isChore(chore, ownWords(each.name, store.words)) &&
        (chore === 'grow' || dataParameters(store, each).every(({ isOptional }) => isOptional)) &&
        (!store.handle || yieldOf(store, each) === 'initialises') &&
        !(each.declared.isStatic && !store.home.isHeader && !writer.declared.isStatic),
    );
  const call = (each: StoreFunction | undefined): Code =>
    each ? [`${new Call(store, each, {}, []).expression()};`] : [];
  const [commit, tidy, grow] = [find('commit'), find('tidy'), find('grow')];
  const begin = commit && find('begin');
  // A store with a commit promises nothing of a write before it, so leaving it out would give false reports.
  const operations = plain.operations.map((operation): DriverOperation => {
    if (!WRITES.includes(operation.name)) return operation;
    const growing =
      grow && operation.callee === writer
        ? [mark(`nothing calls ${grow.name}: call it when ${writer.name} finds the store full, and try again`)]
        : [];
    return { ...operation, code: [...call(begin), ...operation.code, ...growing, ...call(commit)] };
  });
  const chores = [begin, commit, grow].filter((each) => each !== undefined);
  if (!tidy) return { ...plain, operations, chores };
  const workload = { ...plain.workload, custom: { ...plain.workload.custom, tidy: { weight: 0.1 } } };
  return { ...plain, operations: [...operations, { name: 'tidy', callee: tidy, code: call(tidy) }], workload, chores };
}

export function operationsOf(store: Store): Operations {
  const { insert, push } = store.roles;
  if (insert) return withChores(store, insert, keyValueOperations(store, insert));
  return push ? withChores(store, push, sequenceOperations(store, push)) : UNKNOWN_OPERATIONS;
}
