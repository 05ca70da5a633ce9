// The engine's public face: all that the language server and the command line use.
export { check, findProblems } from './check/check';
export type * from './check/types';
export { listImages, loadResults } from './check/work-folder';
export { CONFIG_FILE, loadConfig } from './config/load';
export { configJsonSchema, MODELS, MODES, type Mode, type Model } from './config/schema';
export { openReplay } from './replay/session';
export type * from './replay/types';
export type * from './report/details-types';
export { describeCoverage, describeUnreached, describeWaste, EVIDENCE } from './report/findings-text';
export { allBugs, SUPPRESSION_MARK, warningsAmong } from './report/suppressions';
export { count, describeLoss, describeMismatch, describeWitness, STAGE_NAMES } from './report/text';
export * from './report/types';
export { setUp } from './setup/set-up';
export type * from './setup/types';
export { WitcherError, type ErrorCode, type PlacedMessage } from './support/errors';
export { decodeText, sha256 } from './support/files';
export type { Location, Place, Span } from './support/location';
