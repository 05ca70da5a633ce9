// What to ask a replayer about an image. It takes one oracle besides the committed one, so a crash in a group may need
// a question for each order.
import type { CrashImage, CrashSpace } from '../crash/image';
import { progressOf } from '../crash/orders';
import { Answer, Returned } from '../trace/format';
import { groupCrash, isCommitted, likelyOrders } from './group-oracles';
import type { Question } from './replay-messages';

function questionsAbout(space: CrashSpace, image: CrashImage): Question[] {
  const crash = groupCrash(space, image);
  const usual = { image, order: [], excludesCommitted: false, returned: space.hasReturned(image) ? Returned.ALL : 0 };
  if (!crash) return [usual];
  const orders = likelyOrders(space, crash);
  const others = orders.filter((order) => !isCommitted(crash.group, order));
  if (others.length === 0) return [{ ...usual, returned: Returned.ALL }];
  return others.map((order) => ({
    image,
    order: order.map(({ operation }) => operation),
    excludesCommitted: others.length === orders.length,
    returned: order.reduce(
      (bits, member, i) =>
        progressOf(member, crash.image.crashPoint) === 'returned' ? bits | (Returned.FIRST << i) : bits,
      0,
    ),
  }));
}

const isMismatch = (answer: Answer): boolean =>
  answer === Answer.WRONG_OUTPUT || answer === Answer.FAULT || answer === Answer.HANG;

const compareQuestions = (a: Question, b: Question): number =>
  a.image.operation - b.image.operation ||
  Number(a.excludesCommitted) - Number(b.excludesCommitted) ||
  a.order.join().localeCompare(b.order.join());

/** Asks about each image until it fits an oracle, or none is left. */
export async function answerAll(
  space: CrashSpace,
  images: CrashImage[],
  ask: (questions: Question[]) => Promise<Answer[]>,
): Promise<Answer[]> {
  const all = images.map((image) => questionsAbout(space, image));
  if (all.every((questions) => questions.length === 1)) return ask(all.flat());
  const answers = images.map(() => Answer.WRONG_OUTPUT);
  let open = [...images.keys()];
  for (let round = 0; open.length > 0; round++) {
    open.sort((a, b) => compareQuestions(all[a][round], all[b][round]));
    const given = await ask(open.map((i) => all[i][round]));
    // A fault is the symptom if any oracle fitted the outputs until then.
    open.forEach((i, k) => (answers[i] = given[k] === Answer.WRONG_OUTPUT ? answers[i] : given[k]));
    open = open.filter((i) => isMismatch(answers[i]) && round + 1 < all[i].length);
  }
  return answers;
}
