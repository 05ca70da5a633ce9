// The tests in a real editor. They share one packaged extension and run one at a time.
import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/editor/*.test.ts'],
    globalSetup: 'test/editor/global-setup.ts',
    fileParallelism: false,
    // The tests of a file are the steps of one visit, so the rest would only wait in vain after one fails.
    bail: 1,
    // The limits only end a test that hangs.
    testTimeout: 300_000,
    hookTimeout: 300_000,
    expect: { poll: { timeout: 120_000, interval: 100 } },
  },
});
