// Operations -> what the client sends to a server.
import type { Protocol } from '../config/driver-schema';
import { WitcherError } from '../support/errors';
import { formatOperation, type Operation } from './wops';

type Refuse = (reason: string) => never;
type Mapping = (key: string, value: string) => Operation;

const MAX_MEMCACHED_KEY = 250;
const MAX_QUOTED = 80;

/** The key-value operations, by their name and number of arguments. */
const MAPPINGS: Record<Protocol, Map<string, Mapping>> = {
  redis: mappings(
    (key, value) => ['SET', key, value],
    (key) => ['DEL', key],
    (key) => ['GET', key],
  ),
  memcached: mappings(
    (key, value) => ['set', key, '0', '0', String(Buffer.byteLength(value)), value],
    (key) => ['delete', key],
    (key) => ['get', key],
  ),
};

function mappings(store: Mapping, remove: Mapping, read: Mapping): Map<string, Mapping> {
  return new Map(Object.entries({ 'insert/2': store, 'update/2': store, 'delete/1': remove, 'query/1': read }));
}

const NOT_ONE_REPLY = 'does not get exactly one reply, which is how Witcher knows that an operation has returned';
const REDIS_WITHOUT_ONE_REPLY = /^(?:[ps]?(?:un)?subscribe|monitor|p?sync|quit|shutdown|client reply)(?: |$)/i;
const MEMCACHED_WITHOUT_ONE_REPLY =
  /^(?:quit|shutdown|watch|lru_crawler m\w+dump)(?: |$)|^m[gsda] \S+ (?:.* )?q(?: |$)/;
const RETRIEVALS = /^(?:gets?|gats?)$/;
/** The commands that a block of data follows, each with the position of the word that gives its size. */
const SIZE_WORDS = new Map([
  ...['set', 'add', 'replace', 'append', 'prepend', 'cas'].map((name) => [name, 4] as const),
  ['ms', 2],
]);

function redisRequest(words: Operation, refuse: Refuse): string {
  if (REDIS_WITHOUT_ONE_REPLY.test(words.slice(0, 2).join(' '))) refuse(NOT_ONE_REPLY);
  return `*${words.length}\r\n${words.map((word) => `$${Buffer.byteLength(word)}\r\n${word}\r\n`).join('')}`;
}

/** A server takes the data of a command that it rejects for another command, so those mistakes are refused here. */
function memcachedRequest(words: Operation, refuse: Refuse): string {
  const sizeAt = SIZE_WORDS.get(words[0]);
  const head = sizeAt ? words.slice(0, -1) : words;
  const line = head.join(' ');
  if (head.some((word) => /^$|[ \p{Cc}]/u.test(word))) {
    refuse('has a word that is empty or holds a space or a control character, which only a value may');
  }
  const isQuiet = head.length > 2 && head.at(-1) === 'noreply' && !RETRIEVALS.test(words[0]);
  if (isQuiet || line === 'flush_all noreply' || MEMCACHED_WITHOUT_ONE_REPLY.test(line)) refuse(NOT_ONE_REPLY);
  if (!sizeAt) return `${line}\r\n`;
  const value = words[head.length];
  if (head[sizeAt] !== String(Buffer.byteLength(value))) {
    refuse(`must have its value as its last word, and the value's size in bytes as word ${sizeAt + 1}`);
  }
  if (Buffer.byteLength(head[1]) > MAX_MEMCACHED_KEY) refuse(`has a key longer than ${MAX_MEMCACHED_KEY} bytes`);
  return `${line}\r\n${value}\r\n`;
}

/** `index` counts from 0. */
export function encodeRequest(protocol: Protocol, operation: Operation, index: number): Buffer {
  const [name, key, value] = operation;
  const words = MAPPINGS[protocol].get(`${name}/${operation.length - 1}`)?.(key, value) ?? operation;
  const refuse: Refuse = (reason) => {
    const text = formatOperation(operation);
    const quoted = text.length > MAX_QUOTED ? `${text.slice(0, MAX_QUOTED)}…` : text;
    const advice = `Change the workload, so that each operation is one request of the ${protocol} protocol.`;
    throw new WitcherError('bad-workload', `operation ${index + 1}, \`${quoted}\`, ${reason}`, advice);
  };
  return Buffer.from((protocol === 'redis' ? redisRequest : memcachedRequest)(words, refuse));
}

/** The form that runtime/server.c reads: where each request starts and the last one ends, then the requests. */
export function encodeRequests(protocol: Protocol, operations: Operation[]): Buffer {
  const requests = operations.map((operation, index) => encodeRequest(protocol, operation, index));
  const starts = new Uint32Array(requests.length + 1);
  starts[0] = starts.byteLength;
  requests.forEach((request, i) => (starts[i + 1] = starts[i] + request.length));
  return Buffer.concat([Buffer.from(starts.buffer), ...requests]);
}
