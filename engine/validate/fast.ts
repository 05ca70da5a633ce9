// Judges images in replayers, and hands to the plain judge whatever they cannot be sure of.
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { endOfOperation, type CrashImage } from '../crash/image';
import { getOrCreate } from '../support/collections';
import { throwIfCancelled } from '../support/errors';
import { Slots } from '../support/slots';
import { Answer } from '../trace/format';
import type { Judge, Screening } from './judge';
import { mayRenumber } from './numbering';
import type { Verdict } from './oracles';
import type { PlainJudge } from './plain';
import { answerAll } from './questions';
import { encodeRequest, encodeSetup, type Question } from './replay-messages';
import { Replayer } from './replayer';

/** More parts than jobs, since some take longer than others. */
const PARTS_A_JOB = 3;
const MAX_IMAGES_A_PART = 2048;
/** A program that keeps killing its replayer is cheaper without one. */
const MAX_DEATHS = 16;
const ATTEMPTS = 2;

const SCREENINGS = new Map<Answer, Screening>([
  [Answer.PASSED, undefined],
  [Answer.WRONG_OUTPUT, 'wrong-output'],
  [Answer.FAULT, 'fault'],
  [Answer.HANG, 'hang'],
  [Answer.OUT_OF_TIME, 'slow'],
]);

interface Seat {
  replayer?: Replayer;
  isEarly?: boolean;
}

function divide(images: CrashImage[], jobs: number): CrashImage[][] {
  if (jobs === 1) return [images];
  const size = Math.min(MAX_IMAGES_A_PART, Math.ceil(images.length / (jobs * PARTS_A_JOB)));
  const parts: CrashImage[][] = [];
  for (let start = 0, end; start < images.length; start = end) {
    end = endOfOperation(images, start + size);
    parts.push(images.slice(start, end));
  }
  return parts;
}

export class FastJudge implements Judge {
  /** How many images went to a fresh process. */
  fellBack = 0;
  /** Whether a replayer has given any a verdict. */
  hasAnswered = false;
  private readonly seats: Seat[];
  private readonly slots: Slots<Seat>;
  /** A run has changed bytes that were read before the checkpoint, so new replayers take theirs early. */
  private isEarly = false;
  private readonly setupFiles = new Map<boolean, string>();
  private isSuited: boolean;
  private renumbers: Promise<boolean> | undefined;
  private deaths = 0;
  private warming: Promise<unknown> | undefined;

  constructor(
    private readonly plain: PlainJudge,
    jobs: number,
  ) {
    const { recording } = plain.space;
    this.seats = Array.from({ length: jobs }, () => ({}));
    this.slots = new Slots([...this.seats]);
    // A replayer has one pool file, of one size.
    this.isSuited = recording.operations.every(({ fileSizes }) => fileSizes.length === 1);
  }

  async screen(images: CrashImage[], replayers = this.seats.length): Promise<Screening[]> {
    const parts = await this.slots.map(divide(images, replayers), (part, seat) =>
      answerAll(this.plain.space, part, (questions) => this.ask(seat, questions)),
    );
    const answers = parts.flat();
    const unsure = images.filter((_, i) => !SCREENINGS.has(answers[i]));
    this.fellBack += unsure.length;
    this.hasAnswered ||= unsure.length < images.length;
    const fresh = (await this.plain.screen(unsure)).reverse();
    return answers.map((answer) => (SCREENINGS.has(answer) ? SCREENINGS.get(answer) : fresh.pop()));
  }

  wait(images: CrashImage[]): Promise<Verdict[]> {
    return this.plain.wait(images);
  }

  /** Starts the replayers while the engine is busy with something else. A failure shows again with the first images. */
  warmUp(): void {
    this.warming = this.slots.map(this.seats, (_, seat) => this.ask(seat, [])).catch(() => undefined);
  }

  async close(): Promise<void> {
    await this.warming;
    await Promise.all(this.seats.flatMap(({ replayer }) => replayer?.stop() ?? []));
  }

  private setupFile(): string {
    const { plain, isEarly } = this;
    return getOrCreate(this.setupFiles, isEarly, () => {
      const file = path.join(plain.runner.scratch.take(), 'replay-setup');
      writeFileSync(file, encodeSetup(plain, 20 + 5 * plain.baseline.cpuMs, isEarly));
      return file;
    });
  }

  /** One failure may be the machine's, and is no reason to go on at the speed of fresh processes. */
  private async ask(seat: Seat, questions: Question[]): Promise<Answer[]> {
    if (this.isSuited && !(await (this.renumbers ??= mayRenumber(this.plain)))) this.isSuited = false;
    for (let attempt = 1; attempt <= ATTEMPTS && (this.isSuited || seat.replayer); attempt++) {
      throwIfCancelled(this.plain.runner.signal);
      if (!seat.replayer) seat.isEarly = this.isEarly;
      const started = seat.replayer ?? (await Replayer.start(this.plain, this.setupFile()));
      const replayer = (seat.replayer = started instanceof Replayer ? started : undefined);
      const answers = await replayer?.ask(encodeRequest(this.plain, questions), questions.length);
      const isLate = !seat.isEarly && (started === Answer.TOO_LATE || answers?.includes(Answer.TOO_LATE));
      if (answers && !isLate) return [...answers];
      seat.replayer = undefined;
      await replayer?.stop();
      if (isLate) {
        this.isEarly = true;
        return this.ask(seat, questions);
      }
      if (replayer ? ++this.deaths > MAX_DEATHS : attempt === ATTEMPTS) this.isSuited = false;
    }
    return questions.map(() => Answer.UNSUITED);
  }
}
