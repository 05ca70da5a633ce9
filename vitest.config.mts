// Every test but those in a real editor, which have their own configuration.
import { defineConfig } from 'vitest/config';
import { BaseSequencer, type TestSpecification } from 'vitest/node';

const LONGEST = /\/(fixtures|shortcuts)\.test\.ts$/;

/** Vitest takes the largest files for the longest, and would leave these two to run alone at the end. */
class LongestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = ({ moduleId }: TestSpecification): number => Number(!LONGEST.test(moduleId));
    return (await super.sort(files)).toSorted((a, b) => rank(a) - rank(b));
  }
}

export default defineConfig({
  test: {
    sequence: { sequencer: LongestFirst },
    include: ['test/*.test.ts', 'test/{unit,engine,lsp,study}/**/*.test.ts'],
    // A check waits on its processes for much of its time, so no core is left free for it.
    maxWorkers: '100%',
    // Many tests compile and check real programs. The limits only end a test that hangs.
    testTimeout: 300_000,
    hookTimeout: 300_000,
  },
});
