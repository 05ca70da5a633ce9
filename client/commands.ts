// The names of the extension's commands. A test holds them against package.json.
import { Commands } from '../server/protocol';

export const Command = {
  ...Commands,
  checkQuick: 'witcher.checkQuick',
  checkFull: 'witcher.checkFull',
  checkExhaustive: 'witcher.checkExhaustive',
  checkTarget: 'witcher.checkTarget',
  cancel: 'witcher.cancel',
  replayHere: 'witcher.replayHere',
  replayBug: 'witcher.replayBug',
  replayItem: 'witcher.replayItem',
  revealItem: 'witcher.revealItem',
  explainItem: 'witcher.explainItem',
  traceItem: 'witcher.traceItem',
  showTrace: 'witcher.showTrace',
  groupByCause: 'witcher.groupByCause',
  groupByOperation: 'witcher.groupByOperation',
  groupByFile: 'witcher.groupByFile',
  filter: 'witcher.filter',
  clearFilter: 'witcher.clearFilter',
  showLog: 'witcher.showLog',
  refresh: 'witcher.refresh',
  restart: 'witcher.restart',
  getStarted: 'witcher.getStarted',
  openExample: 'witcher.openExample',
  openConfiguration: 'witcher.openConfiguration',
  installCompiler: 'witcher.installCompiler',
} as const;

export const View = {
  clusters: 'witcher.clusters',
  statistics: 'witcher.statistics',
  replay: 'witcher.replayPanel',
} as const;

export const CONFIG_FILE = 'witcher.json';
