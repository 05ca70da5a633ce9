// Every test but those in a real editor, which have their own configuration.
import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/*.test.ts', 'test/{unit,engine,lsp}/**/*.test.ts'],
    // A check waits on its processes for much of its time, so no core is left free for it.
    maxWorkers: '100%',
    // Many tests compile and check real programs. The limits only end a test that hangs.
    testTimeout: 300_000,
    hookTimeout: 300_000,
  },
});
