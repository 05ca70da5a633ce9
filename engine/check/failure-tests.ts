// Whether an image fails, asked one at a time and often twice, as shrinking does.
import { imageId, type CrashImage } from '../crash/image';
import { getOrCreate } from '../support/collections';
import type { Judge, Screening } from '../validate/judge';

export type Test = (image: CrashImage) => Promise<boolean>;

export class FailureTests {
  private readonly screenings = new Map<string, Promise<Screening>>();
  private readonly waits = new Map<string, Promise<boolean>>();

  constructor(private readonly judge: Judge) {}

  /** With `isHasty`, an image that runs long is taken to hang. */
  async fails(image: CrashImage, isHasty: boolean): Promise<boolean> {
    const { judge } = this;
    const id = imageId(image);
    const screening = await getOrCreate(this.screenings, id, async () => (await judge.screen([image]))[0]);
    if (screening !== 'slow' || isHasty) return screening !== undefined;
    return getOrCreate(this.waits, id, async () => (await judge.wait([image]))[0] !== undefined);
  }
}
