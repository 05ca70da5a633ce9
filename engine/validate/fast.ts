// Judges images in replayers, and hands to the plain judge whatever they cannot be sure of.
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { endOfOperation, type CrashImage } from '../crash/image';
import { throwIfCancelled } from '../support/errors';
import { Slots } from '../support/slots';
import { Answer } from '../trace/format';
import type { Judge } from './judge';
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

const CERTAIN = new Map<Answer | undefined, Verdict>([
  [Answer.PASSED, undefined],
  [Answer.WRONG_OUTPUT, 'wrong-output'],
  [Answer.FAULT, 'fault'],
  [Answer.DEADLOCK, 'hang'],
]);

interface Seat {
  replayer?: Replayer;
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
  private readonly seats: Seat[];
  private readonly slots: Slots<Seat>;
  private readonly setupFile: string;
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
    this.setupFile = path.join(plain.runner.scratch.root, 'replay-setup');
    // A replayer has one pool file, of one size.
    this.isSuited = recording.operations.every(({ fileSizes }) => fileSizes.length === 1);
    if (this.isSuited) writeFileSync(this.setupFile, encodeSetup(recording, 20 + 5 * plain.baseline.cpuMs));
  }

  async judge(images: CrashImage[], replayers = this.seats.length): Promise<Verdict[]> {
    const parts = await this.slots.map(divide(images, replayers), (part, seat) =>
      answerAll(this.plain.space, part, (questions) => this.ask(seat, questions)),
    );
    const answers = parts.flat();
    const verdicts = answers.map((answer) => CERTAIN.get(answer));
    // A replayer's short time limit is trusted once a fresh process has shown that the program really can hang.
    const ranOut = [...answers.keys()].filter((i) => answers[i] === Answer.OUT_OF_TIME);
    for (const i of ranOut) verdicts[i] = this.plain.hasSeenHang ? 'hang' : (await this.fallBack([images[i]]))[0];
    const unsure = [...answers.keys()].filter((i) => !CERTAIN.has(answers[i]) && answers[i] !== Answer.OUT_OF_TIME);
    (await this.fallBack(unsure.map((i) => images[i]))).forEach((verdict, k) => (verdicts[unsure[k]] = verdict));

    return verdicts;
  }

  /** Starts the replayers while the engine is busy with something else. A failure shows again with the first images. */
  warmUp(): void {
    this.warming = this.slots.map(this.seats, (_, seat) => this.ask(seat, [])).catch(() => undefined);
  }

  async close(): Promise<void> {
    await this.warming;
    await Promise.all(this.seats.flatMap(({ replayer }) => replayer?.stop() ?? []));
  }

  private fallBack(images: CrashImage[]): Promise<Verdict[]> {
    this.fellBack += images.length;
    return this.plain.judge(images);
  }

  /** One failure may be the machine's, and is no reason to go on at the speed of fresh processes. */
  private async ask(seat: Seat, questions: Question[]): Promise<Answer[]> {
    if (this.isSuited && !(await (this.renumbers ??= mayRenumber(this.plain)))) this.isSuited = false;
    for (let attempt = 1; attempt <= ATTEMPTS && (this.isSuited || seat.replayer); attempt++) {
      throwIfCancelled(this.plain.runner.signal);
      const replayer = (seat.replayer ??= await Replayer.start(this.plain, this.setupFile));
      const answers = await replayer?.ask(encodeRequest(this.plain.space, questions), questions.length);
      if (answers) return [...answers];
      seat.replayer = undefined;
      await replayer?.stop();
      if (replayer ? ++this.deaths > MAX_DEATHS : attempt === ATTEMPTS) this.isSuited = false;
    }
    return questions.map(() => Answer.UNSUITED);
  }
}
