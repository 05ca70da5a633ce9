// The server driver's two protocols: requests and replies, by the protocols' documents and against real servers.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import type { Protocol } from '../../engine/config/driver-schema';
import { encodeRequest } from '../../engine/workload/requests';
import { REPOSITORY } from './support/project';
import { refusalOf } from './support/refusal';

const [INCOMPLETE, MALFORMED] = [0, -1];
const SAMPLES = { seed: 1, numRuns: 500 };

const folder = mkdtempSync(join(tmpdir(), 'witcher-test-'));
const reader = join(folder, 'read-replies');
afterAll(() => rmSync(folder, { recursive: true, force: true }));
beforeAll(() => {
  const sources = ['test/engine/programs/servers/read-replies.c', 'engine/runtime/server-replies.c'];
  execFileSync('clang', ['-Iengine/runtime', ...sources, '-o', reader], { cwd: REPOSITORY });
});

interface Reading {
  length: number;
  /** How many bytes had to arrive before the reader stopped asking for more. */
  decidedAt: number;
  words: string;
}

/** Bytes are characters here. */
function read(protocol: Protocol, inputs: string[]): Reading[] {
  const sized = inputs.flatMap((text) => [
    Buffer.from(Uint32Array.of(text.length).buffer),
    Buffer.from(text, 'latin1'),
  ]);
  const printed = execFileSync(reader, [protocol], { input: Buffer.concat(sized), encoding: 'latin1' });
  return printed
    .split('\0')
    .slice(0, -1)
    .map((line) => {
      const [length, decidedAt, ...words] = line.split(' ');
      return { length: Number(length), decidedAt: Number(decidedAt), words: words.join(' ') };
    });
}

const whole = (wire: string, words: string): Reading => ({ length: wire.length, decidedAt: wire.length, words });

test.for<[Protocol, string, string]>([
  ['redis', '-ERR unknown command\r\n', '(error) ERR unknown command'],
  ['redis', '$0\r\n\r\n', '""'],
  ['redis', '*-1\r\n', '(nil array)'],
  ['redis', '$6\r\n\r\n\0\xff"\\\r\n', String.raw`"\r\n\x00\xff\"\\"`],
  ['redis', '%2\r\n+a\r\n#t\r\n+b\r\n~1\r\n,1.5\r\n', '{a: (boolean) t, b: [(double) 1.5]}'],
  ['redis', '|1\r\n+ttl\r\n:3\r\n_\r\n', '{ttl: (integer) 3} (nil)'],
  ['redis', '!3\r\nBAD\r\n', '(error) "BAD"'],
  ['memcached', 'VALUE k 0 5 77\r\nEND\r\n\r\nEND\r\n', String.raw`VALUE k 0 5 77 "END\r\n" END`],
  ['memcached', 'STAT a 1\r\nSTAT b 2\r\nEND\r\n', 'STAT a 1 STAT b 2 END'],
  ['memcached', 'VALUE k 0 1\r\nx\r\nSERVER_ERROR out of memory\r\n', 'VALUE k 0 1 "x" SERVER_ERROR out of memory'],
  ['memcached', 'VA 2 f0\r\nhi\r\n', 'VA 2 f0 "hi"'],
])('%s: %j reads as %s', ([protocol, wire, words]) => {
  expect(read(protocol, [wire])).toEqual([whole(wire, words)]);
});

test.for<[Protocol, string[]]>([
  [
    'redis',
    ['OK\r\n', '+OK\n', '$\r\n', '$-2\r\n', '$1x\r\n', '$1\r\nab\r\n', '*99999999999\r\n', '*1\r\n'.repeat(99)],
  ],
  ['memcached', ['\n', 'END\n', 'VALUE k 0\r\n', 'VALUE k 0 -1\r\n', 'VALUE k 0 1\r\n\0\0\0END\r\n', 'VA x\r\n']],
])('%s: what breaks the protocol is not waited for', ([protocol, inputs]) => {
  expect(read(protocol, inputs).map(({ length }) => length)).toEqual(inputs.map(() => MALFORMED));
});

/** A reply on the wire, and its words. */
type Reply = [wire: string, words: string];

const ESCAPES: Partial<Record<string, string>> = { '"': '\\"', '\\': '\\\\', '\n': '\\n', '\r': '\\r', '\t': '\\t' };
const quote = (bytes: string): string =>
  `"${bytes.replace(/[^ -~]|["\\]/g, (each) => ESCAPES[each] ?? `\\x${Buffer.from(each, 'latin1').toString('hex')}`)}"`;

const byte = fc.integer({ min: 0, max: 255 }).map((code) => String.fromCharCode(code));
const bytes = fc.string({ unit: byte.chain((one) => fc.constantFrom(one, '\r', '\n')) });
const blob = fc.array(fc.oneof(bytes, fc.constantFrom('\r\n', 'END\r\n', '$-1\r\n'))).map((parts) => parts.join(''));

const REPLIES: Record<Protocol, fc.Arbitrary<Reply>> = {
  redis: fc.letrec<{ reply: Reply }>((tie) => ({
    reply: fc.oneof(
      { maxDepth: 3 },
      blob.map((value): Reply => [`$${value.length}\r\n${value}\r\n`, quote(value)]),
      fc.constant<Reply>(['$-1\r\n', '(nil)']),
      fc.string().map((text): Reply => [`+${text}\r\n`, text]),
      fc.string().map((text): Reply => [`-${text}\r\n`, `(error) ${text}`]),
      fc.bigInt().map((number): Reply => [`:${number}\r\n`, `(integer) ${number}`]),
      fc
        .array(tie('reply'), { maxLength: 4 })
        .map((parts): Reply => [
          `*${parts.length}\r\n${parts.map(([wire]) => wire).join('')}`,
          `[${parts.map(([, words]) => words).join(', ')}]`,
        ]),
    ),
  })).reply,
  memcached: fc
    .tuple(fc.array(fc.tuple(fc.nat(), blob), { maxLength: 4 }), fc.constantFrom('END', 'STORED', 'ERROR', '42'))
    .map(([items, last]): Reply => {
      const heads = items.map(([key, value]) => `VALUE ${key} 0 ${value.length}`);
      return [
        `${items.map(([, value], i) => `${heads[i]}\r\n${value}\r\n`).join('')}${last}\r\n`,
        [...items.map(([, value], i) => `${heads[i]} ${quote(value)}`), last].join(' '),
      ];
    }),
};

test.for(['redis', 'memcached'] as const)('%s: any reply ends at its last byte, wherever it is split', (protocol) => {
  const samples = fc.sample(fc.tuple(REPLIES[protocol], blob), SAMPLES);
  const inputs = samples.map(([[wire], following]) => wire + following);
  expect(read(protocol, inputs)).toEqual(samples.map(([[wire, words]]) => whole(wire, words)));
});

test.for(['redis', 'memcached'] as const)('%s: a reply with a byte left out never passes for itself', (protocol) => {
  const samples = fc.sample(fc.tuple(REPLIES[protocol], fc.nat()), SAMPLES);
  const inputs = samples.map(([[wire], at]) => wire.slice(0, at % wire.length) + wire.slice((at % wire.length) + 1));
  const readings = read(protocol, inputs);
  expect(readings.filter(({ length, words }, i) => length > 0 && words === samples[i][0][1])).toEqual([]);
  expect(readings.map(({ length }) => length)).toEqual(expect.arrayContaining([INCOMPLETE, MALFORMED]));
});

test('long values that differ only in their last byte read differently', () => {
  const [one, other] = read(
    'redis',
    [...'ab'].map((last) => `$5001\r\n${'x'.repeat(5000)}${last}\r\n`),
  );
  expect(one.words).toMatch(/^"x{32}"\.\.\. \(5001 bytes, hash \w{16}\)$/);
  expect(other.words).not.toBe(one.words);
});

test.for<[Protocol, string[], RegExp]>([
  ['redis', ['Subscribe', 'news'], /operation 7, `Subscribe news`, does not get exactly one reply/],
  ['redis', ['CLIENT', 'REPLY', 'OFF'], /exactly one reply/],
  ['memcached', ['set', 'k', '0', '0', '1', 'noreply', 'v'], /exactly one reply/],
  ['memcached', ['delete', 'k', 'noreply'], /exactly one reply/],
  ['memcached', ['mg', 'k', 'v', 'q'], /exactly one reply/],
  ['memcached', ['query', 'a\r\nflush_all'], /space or a control character/],
  ['memcached', ['insert', 'k'.repeat(251), 'v'], /longer than 250 bytes/],
  ['memcached', ['append', 'k', '0', '0', '1', 'é'], /size in bytes as word 5/],
  ['memcached', ['set'], /value as its last word/],
])('%s: %j is refused', ([protocol, operation, message]) => {
  expect(refusalOf(() => encodeRequest(protocol, operation, 6))).toMatch(message);
});

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

const COMMANDS: Record<Protocol, (port: string) => string[]> = {
  redis: (port) => ['redis-server', '--bind', '127.0.0.1', '--port', port, '--save', ''],
  memcached: (port) => ['memcached', '-l', '127.0.0.1', '-p', port, '-U', '0', '-u', userInfo().username],
};

async function startServer(protocol: Protocol): Promise<Socket> {
  const port = await freePort();
  const [program, ...args] = COMMANDS[protocol](String(port));
  const server = spawn(program, args, { cwd: folder, stdio: 'ignore' });
  onTestFinished(() => void server.kill('SIGKILL'));
  await once(server, 'spawn');
  const reach = async (): Promise<Socket> => {
    const socket = connect(port, '127.0.0.1').setEncoding('latin1');
    await once(socket, 'connect');
    return socket;
  };
  const socket = await vi.waitFor(reach, { timeout: 60_000 });
  onTestFinished(() => void socket.destroy());
  return socket;
}

const BINARY = 'a\r\nEND\r\n\x01é';
const QUOTED = String.raw`"a\r\nEND\r\n\x01\xc3\xa9"`;
const LARGE = 'x'.repeat(300_000);

const CONVERSATIONS: Record<Protocol, [string[], string | RegExp][]> = {
  redis: [
    [['query', 'k'], '(nil)'],
    [['insert', 'k', BINARY], 'OK'],
    [['MGET', 'k', 'absent'], `[${QUOTED}, (nil)]`],
    [['update', 'k', LARGE], 'OK'],
    [['query', 'k'], /^"x+"\.\.\. \(300000 bytes/],
    [['INCR', 'k'], /^\(error\) ERR value is not an integer/],
    [['scan', '0'], '["0", ["k"]]'],
    [['delete', 'k'], '(integer) 1'],
    [['HSET', 'h', 'a b', ''], '(integer) 1'],
    [['HELLO', '3'], /^\{"server": "redis", /],
    [['HGETALL', 'h'], '{"a b": ""}'],
    [['query', 'k'], '(nil)'],
  ],
  memcached: [
    [['query', 'k'], 'END'],
    [['insert', 'k', BINARY], 'STORED'],
    [['add', 'n', '5', '0', '2', '41'], 'STORED'],
    [['incr', 'n', '1'], '42'],
    [['get', 'k', 'absent', 'n'], `VALUE k 0 11 ${QUOTED} VALUE n 5 2 "42" END`],
    [['mg', 'n', 'v'], 'VA 2 "42"'],
    [['update', 'k', LARGE], 'STORED'],
    [['query', 'k'], /^VALUE k 0 300000 "x+"\.\.\. \(300000 bytes, hash \w+\) END$/],
    [['incr', 'k', '1'], /^CLIENT_ERROR /],
    [['update', 'n', LARGE.repeat(4)], 'SERVER_ERROR object too large for cache'],
    [['stats'], /^STAT pid .* END$/],
    [['scan', '1', '2'], 'ERROR'],
    [['delete', 'k'], 'DELETED'],
    [['delete', 'k'], 'NOT_FOUND'],
  ],
};

test.for(['redis', 'memcached'] as const)(
  '%s: the real server and the client understand each other',
  async (protocol) => {
    const socket = await startServer(protocol);
    const chunks = socket[Symbol.asyncIterator]() as AsyncIterator<string, undefined>;
    for (const [operation, expected] of CONVERSATIONS[protocol]) {
      socket.write(encodeRequest(protocol, operation, 0));
      let received = '';
      let reading: Reading;
      do {
        received += (await chunks.next()).value ?? expect.fail('the server hung up');
        [reading] = read(protocol, [received]);
      } while (reading.length === INCOMPLETE);
      expect(reading.length).toBe(received.length);
      if (typeof expected === 'string') expect(reading.words).toBe(expected);
      else expect(reading.words).toMatch(expected);
    }
  },
);
