// A worker process: answers each seed that it is sent with that trial's result.
import { runTrial, type TrialOptions } from './trial';

export interface Request extends TrialOptions {
  directory: string;
  seed: number;
}

process.on('message', async (request: Request) => {
  process.send!(await runTrial(request.directory, request.seed, request));
});
process.on('disconnect', () => process.exit());
