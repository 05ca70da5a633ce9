// Every test but those in a real editor, which have their own configuration.
import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/*.test.ts', 'test/{unit,engine,lsp}/**/*.test.ts'],
    // Many tests compile and check real programs. The limits only end a test that hangs.
    testTimeout: 300_000,
    hookTimeout: 300_000,
  },
});
