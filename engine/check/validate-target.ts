// The stage that validates a target's images: those of operations, the net under the shortcuts, and then the openings.
import { imageId } from '../crash/image';
import type { SavedOpening } from '../crash/opening';
import { shardOf, type ImageKind } from '../crash/plan';
import type { Locator } from '../report/locator';
import type { Warning } from '../report/types';
import { uniqueBy } from '../support/collections';
import { unlessCancelled } from '../support/errors';
import { FastJudge } from '../validate/fast';
import type { Judge } from '../validate/judge';
import type { Analysis, Job } from './analysis';
import { BugCollector } from './bug-collector';
import { planOpenings, withOpenings } from './openings';
import { findDisagreement, sampleOfPassed } from './recheck';
import { KnownRestarts } from './restart-kinds';
import { joinValidations, validateKinds, type Validation } from './validation';

export interface Validated {
  collector: BugCollector;
  validation: Validation;
  /** Those of this shard. */
  kinds: ImageKind[];
  /** Of the whole check. */
  feasibleStates: number;
  openings: SavedOpening[];
  /** Each makes the report incomplete. */
  gaps: Warning[];
  warnings: Warning[];
}

export class TargetValidator {
  private readonly restarts: KnownRestarts;

  constructor(
    private readonly job: Job,
    private readonly analysis: Analysis,
    private readonly locator: Locator,
    private readonly onBugsChanged: (collector: BugCollector) => void,
  ) {
    this.restarts = new KnownRestarts(analysis.plain, job.run, analysis.restarts.differences);
  }

  async run(fast: FastJudge | undefined): Promise<Validated> {
    // Its replayer starts only if it is asked.
    const narrow = fast && new FastJudge(this.analysis.plain.narrow, 1);
    try {
      return await this.validateAll(fast, narrow);
    } finally {
      await narrow?.close();
    }
  }

  private async validateAll(fast: FastJudge | undefined, narrow: FastJudge | undefined): Promise<Validated> {
    const { plain } = this.analysis;
    const first = await this.validateOperations(fast ?? plain, narrow ?? plain.narrow);
    const distrust =
      fast && !first.validation.stopped && (await unlessCancelled(this.distrust(fast, first), undefined));
    if (!distrust) return this.addOpenings(first, fast ?? plain);
    const message = `THE SHORTCUTS WERE WRONG for this program: ${distrust}. They were turned off, and every image was judged again as with --plain`;
    this.job.log(message);
    const again = await this.addOpenings(await this.validateOperations(plain, plain.narrow), plain);
    return { ...again, warnings: [{ kind: 'shortcuts', message }] };
  }

  private ownPart(kinds: ImageKind[]): ImageKind[] {
    const { shard } = this.job.options;
    return shard ? shardOf(kinds, shard.index, shard.count) : kinds;
  }

  private judgeWith(judge: Judge): Judge {
    return this.restarts.around(withOpenings(judge, this.analysis.plain));
  }

  private validate(kinds: ImageKind[], judge: Judge, collector: BugCollector, before: number): Promise<Validation> {
    return validateKinds(kinds, this.judgeWith(judge), collector, {
      ...this.job.options,
      onProgress: (done, total) => this.job.progress('validate', before + done, before + total),
      onBugsChanged: () => this.onBugsChanged(collector),
    });
  }

  private async validateOperations(judge: Judge, narrow: Judge): Promise<Validated> {
    const { job, locator } = this;
    const { plain, invariants, plan, restarts } = this.analysis;
    const isCrashed = job.target.crashIn.includes('operations');
    const kinds = this.ownPart([...this.restarts.kinds, ...(isCrashed && !restarts.alwaysFails ? plan.kinds : [])]);
    const isShard = (job.options.shard?.count ?? 1) > 1;
    const narrowJudge = withOpenings(narrow, plain.narrow);
    const collector = new BugCollector({
      judge: this.judgeWith(judge),
      narrowJudge,
      plain,
      invariants,
      locator,
      isShard,
    });
    const validation = await this.validate(kinds, judge, collector, 0);
    const feasibleStates = this.restarts.kinds.length + (isCrashed ? plan.feasibleStates : 0);
    return {
      collector,
      validation,
      kinds,
      feasibleStates,
      openings: this.restarts.openCreation(),
      gaps: [],
      warnings: [],
    };
  }

  /** Why the shortcuts cannot be trusted here, if they cannot. */
  private async distrust(fast: FastJudge, { validation, collector }: Validated): Promise<string | undefined> {
    const { plain, workload } = this.analysis;
    if (!fast.hasAnswered) return undefined;
    const { images, doubt } = collector.unconfirmed();
    if (images > 0 && !doubt && collector.results().bugs.length === 0)
      return 'images that mismatched with them passed in fresh processes';
    const image = await findDisagreement(plain, sampleOfPassed(validation.passed, this.job.mode, workload.seed));
    return image && `image ${imageId(image)} passed with them and failed in fresh processes`;
  }

  /** Creation and recovery come last, since they need fresh processes and would hold up the first bug. */
  private async addOpenings(first: Validated, judge: Judge): Promise<Validated> {
    const { validation, collector } = first;
    if (validation.stopped || this.analysis.restarts.alwaysFails) return first;
    const plan = await unlessCancelled(planOpenings(this.job, this.analysis, this.judgeWith(judge)), undefined);
    const known = this.restarts.openCreation();
    if (!plan) return { ...first, validation: { ...validation, stopped: true } };
    const kinds = this.ownPart(plan.kinds);
    return {
      ...first,
      validation: joinValidations(validation, await this.validate(kinds, judge, collector, validation.done)),
      kinds: [...first.kinds, ...kinds],
      feasibleStates: first.feasibleStates + plan.feasibleStates,
      openings: uniqueBy([...plan.saved, ...known], ({ number }) => number),
      gaps: plan.gaps,
    };
  }
}
