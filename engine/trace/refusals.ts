// Words the mistakes that only a running program reveals. The runtime names each with witcher_refuse.
import { WitcherError, type ErrorCode } from '../support/errors';

type Refusal = (detail: string) => [code: ErrorCode, message: string, advice: string];

const REFUSALS = new Map<string, Refusal>(
  Object.entries<Refusal>({
    'no-driver': (missing) => [
      'link-error',
      `the program does not define ${missing}`,
      'Add a driver to "sources" or to your build: a file that includes <witcher.h> and defines witcher_open and witcher_apply.',
    ],
    'own-main': () => [
      'link-error',
      'the program has a main of its own, and with the "library" driver Witcher supplies main',
      'Leave the file that defines yours out of "sources", or set "driver" to { "kind": "command" } in witcher.json.',
    ],
    'no-main': () => [
      'link-error',
      'the program has no main, which the "command" and "server" drivers run',
      'Add the file that defines main to "sources", or remove "driver" from witcher.json to use witcher_open and witcher_apply.',
    ],
    'not-glibc': () => [
      'unsupported-platform',
      'the "command" driver needs a program that is linked with the shared GNU C library',
      'Link it with that, or use the "library" driver.',
    ],
    'no-seccomp': () => [
      'unsupported-platform',
      'the "server" driver needs to filter system calls, and this machine does not allow it',
      "Check on x86-64 Linux with seccomp, and not under an emulator such as QEMU's user mode.",
    ],
    'server-forks': () => [
      'limit',
      'the server has forked and does not answer, and Witcher follows only its first process',
      'Set "args" so that this process serves the clients itself, and waits for no other.',
    ],
    'server-executes': () => [
      'limit',
      'the server runs another program, or starts a thread in a process that it has forked',
      'Make the server itself the executable, and set "args" so that it stays in the foreground and runs no other.',
    ],
    'own-malloc': () => [
      'bad-config',
      'the program has a malloc of its own linked into it, so "heap": "pool" cannot move its heap',
      'Build it without that allocator, or link the allocator as a shared library.',
    ],
    'maps-heap': () => [
      'bad-config',
      'the program maps the pool file itself, and with "heap": "pool" that file is its heap',
      'Remove "heap" from witcher.json, or have the program allocate with malloc or new instead.',
    ],
    'no-root': () => [
      'bad-config',
      'the program calls witcher_root, and its heap is not in the pool',
      'Add "heap": "pool" to the target in witcher.json.',
    ],
  }),
);

/** `text` is a refusal's name, a space and its detail. Undefined if a wild write has damaged it. */
export function refusalError(text: string): WitcherError | undefined {
  const [name, ...detail] = text.split(' ');
  const refusal = REFUSALS.get(name);
  return refusal && new WitcherError(...refusal(detail.join(' ')));
}
