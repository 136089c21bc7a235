import { type Figures, percentile, type Sample } from './figures.ts';
import type { Options, Scenario } from './options.ts';
import { cpuMicros } from './processes.ts';

export interface Run {
  readonly options: Options;
  readonly figures: Figures;
  /** For files that last until the run ends. */
  readonly folder: string;
  /** Called in reverse order once the current group of scenarios is over. */
  readonly cleanups: (() => unknown)[];
}

export interface Load {
  readonly calls: number;
  readonly elapsedMs: number;
  /** Each call's time, where the load has a fixed pace. */
  readonly times?: readonly number[];
  readonly scripts?: number;
}

export interface Contender {
  readonly name: string;
  readonly pids: Partial<Record<'cpu' | 'redisCpu' | 'envoyCpu', readonly number[]>>;
  /** Rejects on a wrong answer. */
  load(ms: number): Promise<Load>;
}

const FULL = { rounds: 5, ms: 600 };
const SHORT = { rounds: 3, ms: 500 };

async function measure({ pids, load }: Contender, ms: number): Promise<Sample> {
  const watched = Object.entries(pids).filter(([, some]) => some.length > 0);
  const before = watched.map(([, some]) => cpuMicros(some));
  const { calls, elapsedMs, times, scripts } = await load(ms);
  const costs = watched.map(([metric, some], at) => [metric, (cpuMicros(some) - (before[at] ?? 0)) / calls]);
  return {
    ...Object.fromEntries(costs),
    ...(times ? { p50: percentile(times, 0.5), p99: percentile(times, 0.99) } : { rate: (1000 * calls) / elapsedMs }),
    ...(scripts !== undefined && { scripts: scripts / calls }),
  };
}

/** The contenders take turns, and a different one goes first in each round, so that a slow spell falls on all. */
export async function interleave(
  run: Run,
  scenario: Scenario,
  contenders: Contender[],
  warmUpMs: number,
): Promise<void> {
  const { rounds, ms } = run.options.short ? SHORT : FULL;
  console.error(`Measuring ${scenario}`);
  if (warmUpMs > 0) for (const contender of contenders) await contender.load(warmUpMs);
  for (let round = 0; round < rounds; round++) {
    const first = round % contenders.length;
    for (const contender of [...contenders.slice(first), ...contenders.slice(0, first)]) {
      run.figures.add(scenario, contender.name, await measure(contender, ms));
    }
  }
}
