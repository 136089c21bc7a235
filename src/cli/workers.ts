import { InvalidArgumentError, type Option } from 'commander';
import { option } from './options.ts';

const MOST_WORKERS = 64;
/** The default of `--expected-replicas` for one process. */
const USUAL_REPLICAS = 2;

export interface WorkerFlags {
  readonly workers: number;
  readonly redis?: string | undefined;
  readonly expectedReplicas?: number | undefined;
}

export function workersOption(): Option {
  return option('--workers <count>', 'processes behind the same ports, to use as many cores; needs --redis')
    .argParser(parseWorkers)
    .default(1);
}

export function checkWorkers({ workers, redis, expectedReplicas = workers }: WorkerFlags): void {
  if (workers > 1 && !redis) {
    throw new Error(`--workers ${workers} needs --redis URL: in its own memory, each would admit the whole limit.`);
  }
  if (expectedReplicas < workers) {
    throw new Error(`--expected-replicas counts every worker of every replica, so it must be at least ${workers}.`);
  }
}

export function expectedProcesses({ workers, expectedReplicas }: WorkerFlags): number {
  return expectedReplicas ?? USUAL_REPLICAS * workers;
}

function parseWorkers(text: string): number {
  if (/^[1-9]\d?$/.test(text) && Number(text) <= MOST_WORKERS) return Number(text);
  throw new InvalidArgumentError(`Give a whole number from 1 to ${MOST_WORKERS}.`);
}
