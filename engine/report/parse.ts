// Reads a JSON report, checking the parts that merging and printing rely on.
import { readFileSync } from 'node:fs';
import * as z from 'zod';
import { BUG_KINDS } from '../config/suppress-schema';
import { systemCode, WitcherError } from '../support/errors';
import { decodeText } from '../support/files';
import { FORMAT_VERSION, type Report, type Warning, type WarningKind } from './types';

const place = z.looseObject({ file: z.string(), line: z.number(), column: z.number() });
const access = place.extend({ callers: z.array(place) });
const operation = z.looseObject({ number: z.number(), text: z.string() });
const mismatch = z.looseObject({
  operation: operation.optional(),
  expected: z.array(z.string()),
  stack: z.array(place).optional(),
});

const threads = z.array(z.looseObject({ operation, output: z.string().optional() }));

const finding = z.looseObject({
  id: z.string(),
  kind: z.enum(BUG_KINDS),
  message: z.string(),
  advice: z.string(),
  persisted: z.array(access),
  unpersisted: z.array(access).min(1),
  invariant: z
    .looseObject({ description: z.string(), dependences: z.array(z.looseObject({ source: place })) })
    .optional(),
  restart: z.looseObject({ notes: z.array(z.looseObject({ location: place, message: z.string() })) }).optional(),
  witness: z.looseObject({ image: z.string(), operation, crashPoint: place, mismatch, threads: threads.optional() }),
  reproducer: z.looseObject({ command: z.string(), operations: z.number(), lines: z.array(z.string()) }).optional(),
  clusters: z.array(z.looseObject({ id: z.string(), images: z.number(), image: z.string(), operation })),
});

const names = z.array(z.string());
const links = z.looseObject({ is: names, curedBy: names, overlaps: names });
const bug = finding.extend({ parts: z.array(finding.extend({ links })).min(1).optional() });

const suppression = z.looseObject({ location: place, reason: z.string(), file: z.string().optional() });

const COUNTS = [
  'operations',
  'orderingInvariants',
  'atomicityInvariants',
  'crashImages',
  'executedImages',
  'mismatchingImages',
  'clusters',
];

const SEARCH_COUNTS = ['depth', 'crashPoints', 'sampledCrashPoints', 'thinnedImages', 'restarts', 'reads'];

const numbers = (fields: string[]): Record<string, z.ZodNumber> =>
  Object.fromEntries(fields.map((name) => [name, z.number()]));

const target = z.looseObject({
  name: z.string(),
  complete: z.boolean(),
  fingerprint: z.string(),
  shard: z
    .looseObject({ index: z.int().min(1), count: z.int().min(1) })
    .refine(({ index, count }) => index <= count)
    .optional(),
  stats: z.looseObject({
    ...numbers(COUNTS),
    feasibleStates: z.number().optional(),
    seconds: z.record(z.string(), z.number()),
  }),
  search: z.looseObject({ crashIn: names, ...numbers(SEARCH_COUNTS) }).optional(),
  bugs: z.array(bug),
  suppressed: z.array(bug.extend({ suppression })).optional(),
  suppressions: z.array(suppression).optional(),
  concurrencyFaults: z
    .array(z.looseObject({ id: z.string(), accesses: z.array(place), threads: threads.min(1), mismatch }))
    .optional(),
  waste: z
    .array(z.looseObject({ kind: z.enum(['flush', 'fence', 'log']), location: place, count: z.number() }))
    .optional(),
  coverage: z
    .looseObject({
      lines: z.number(),
      reachedLines: z.number(),
      unreached: z.array(z.looseObject({ location: place })),
    })
    .optional(),
  warnings: z.array(z.looseObject({ message: z.string(), location: place.optional() })),
});

const versioned = z.looseObject({ formatVersion: z.int().min(1) });
const report = versioned.extend({ targets: z.array(target).min(1) });

/** How the warnings that merging must tell apart were worded before they had kinds. */
const EARLIER_WORDINGS: [string, WarningKind][] = [
  ['the time limit left ', 'time-limit'],
  ['this is shard ', 'shard'],
];

function withKind(warning: Warning): Warning {
  const kind = warning.kind ?? EARLIER_WORDINGS.find(([start]) => warning.message.startsWith(start))?.[1];
  return kind ? { kind, ...warning } : warning;
}

export function readReport(file: string): Report {
  const refuse = (problem: string, advice = 'Give a report written by `witcher check --format json`.'): never => {
    throw new WitcherError('bad-report', `${file} ${problem}`, advice);
  };
  let contents: unknown;
  try {
    contents = JSON.parse(decodeText(readFileSync(file)));
  } catch (error) {
    refuse(systemCode(error) ? `cannot be read (${systemCode(error)})` : 'is not JSON, or is cut short');
  }
  const version = versioned.safeParse(contents).data?.formatVersion ?? refuse('is not a Witcher report');
  if (version > FORMAT_VERSION)
    refuse(`has format version ${version}, and this Witcher reads up to ${FORMAT_VERSION}`, 'Upgrade Witcher.');
  const issue = report.safeParse(contents).error?.issues[0];
  if (issue) refuse(`is not a whole Witcher report: "${issue.path.join('.')}" is missing or wrong`);
  const whole = contents as Report;
  for (const each of whole.targets) {
    each.warnings = each.warnings.map(withKind);
    each.waste ??= [];
  }
  return whole;
}
