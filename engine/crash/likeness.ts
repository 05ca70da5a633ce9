// Finds, in another run of an operation, the crash images that are like a given one. The two runs may differ in
// where they store and in how often their loops turn.
import { uniqueBy } from '../support/collections';
import type { Step } from '../trace/steps';
import { imageId, losing, splitPieces, type CrashImage } from './image';
import type { Piece, Simulation } from './simulation';

/** The steps before `end` that do what `model` does, at the same point. Stores that change nothing are left out. */
function stepsLike({ steps, piecesOf }: Simulation, model: Step, end = Infinity): number[] {
  const isLike = ({ kind, point }: Step, index: number): boolean =>
    index < end && kind === model.kind && point === model.point && (kind !== 'store' || piecesOf[index].length > 0);
  return steps.flatMap((step, index) => (isLike(step, index) ? [index] : []));
}

/** Both recordings must be of one `Program`. The likeliest image comes first. */
export function imagesLike(from: Simulation, image: CrashImage, to: Simulation, operation: number): CrashImage[] {
  const firstsLost = uniqueBy(splitPieces(from, image).lost, ({ lane }) => lane);
  /** It is as many turns before the crash as in the model, and as far into its store. */
  const lostLike = (piece: Piece, crashPoint: number): Piece[] => {
    const model = from.steps[piece.step];
    const turns = stepsLike(from, model, image.crashPoint).reverse().indexOf(piece.step);
    const own = stepsLike(to, model, crashPoint).reverse();
    const pieces = to.piecesOf[own[Math.min(turns, own.length - 1)]] ?? [];
    const like = pieces.at(Math.min(from.piecesOf[piece.step].indexOf(piece), pieces.length - 1));
    return like && to.isPending(like, crashPoint) ? [like] : [];
  };

  const crashPoints = (): number[] => {
    if (image.crashPoint === from.returned) return [to.returned];
    const model = from.steps[image.crashPoint - 1];
    if (model.kind === 'store' && model.createsPool) return [1];
    const [models, own] = [stepsLike(from, model), stepsLike(to, model)];
    const turn = Math.max(0, models.indexOf(image.crashPoint - 1));
    return [turn, turn - models.length, 0, -1].flatMap((index) => own.at(index) ?? []).map((step) => step + 1);
  };
  const images = crashPoints().map((crashPoint) =>
    losing(
      operation,
      crashPoint,
      firstsLost.flatMap((piece) => lostLike(piece, crashPoint)),
    ),
  );
  return uniqueBy(images, imageId);
}
