import { setTimeout as sleep } from 'node:timers/promises';
import { type Figures, percentile, type Sample } from './figures.ts';
import type { Options, Scenario } from './options.ts';
import { cpuMicros, peakResidentMB } from './processes.ts';

export interface Build {
  readonly name: string;
  /** The `tiergate` command, for Node to run. */
  readonly main: string;
}

export interface Run {
  readonly options: Options;
  /** This checkout's first. */
  readonly builds: readonly [Build, ...Build[]];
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
}

export type Pids = Partial<Record<'cpu' | 'redisCpu' | 'envoyCpu', readonly number[]>>;

export interface Contender {
  readonly name: string;
  readonly pids: Pids;
  /** Rejects on a wrong answer. */
  load(ms: number): Promise<Load>;
}

/** The third and ninth of eleven rounds, which bound their middle half, enclose the true median 93 times in 100. */
export function sizeOf({ short }: Options): { rounds: number; ms: number; accounts: number } {
  return short ? { rounds: 3, ms: 500, accounts: 10_000 } : { rounds: 11, ms: 1000, accounts: 100_000 };
}

const WARM_UP_PART_MS = 5000;
const REST = { ms: 20, mostTimes: 50, quietMicros: 2000 };

/** Work that follows the last answer, such as a settle, belongs to this turn and must not slow the next. */
async function rest(pids: readonly number[]): Promise<void> {
  for (let times = 0; times < REST.mostTimes; times++) {
    const before = cpuMicros(pids);
    await sleep(REST.ms);
    if (cpuMicros(pids) - before < REST.quietMicros) return;
  }
}

interface Turn extends Load {
  /** By the names of the contender's pids. */
  readonly micros: Readonly<Record<string, number>>;
}

async function takeTurn({ pids, load }: Contender, ms: number): Promise<Turn> {
  const watched = Object.entries(pids).filter(([, some]) => some.length > 0);
  const before = watched.map(([, some]) => cpuMicros(some));
  const done = await load(ms);
  await rest(Object.values(pids).flat());
  const spent = watched.map(([metric, some], at) => [metric, cpuMicros(some) - (before[at] ?? 0)]);
  return { ...done, micros: Object.fromEntries(spent) };
}

function sampleOf(turns: readonly Turn[]): Sample {
  const total = (of: (turn: Turn) => number): number => turns.reduce((sum, turn) => sum + of(turn), 0);
  const [calls, elapsedMs] = [total((turn) => turn.calls), total((turn) => turn.elapsedMs)];
  const costs = Object.keys(turns[0].micros).map(
    (metric) => [metric, total(({ micros }) => micros[metric]) / calls] as const,
  );
  const times = turns[0].times && turns.flatMap((turn) => turn.times ?? []);
  return {
    ...Object.fromEntries(costs),
    ...(costs.length > 0 && { allCpu: costs.reduce((sum, [, micros]) => sum + micros, 0) }),
    ...(times ? { p50: percentile(times, 0.5), p99: percentile(times, 0.99) } : { rate: (1000 * calls) / elapsedMs }),
  };
}

export interface Pace {
  readonly warmUpMs: number;
  /** A contender's time in a round, as a multiple of the usual. */
  readonly length?: number;
  /** How many turns that time is cut into. */
  readonly turns?: number;
}

/** The contenders take turns, and a different one goes first in each round, so that a slow spell falls on all. */
export async function interleave(
  run: Run,
  scenario: Scenario,
  contenders: Contender[],
  { warmUpMs, length = 1, turns = 1 }: Pace,
): Promise<void> {
  const { rounds, ms } = sizeOf(run.options);
  console.error(`Measuring ${scenario}, at ${Math.round(process.uptime())} s`);
  // In parts, since a connection serves for a few seconds only.
  for (let left = run.options.short ? Math.min(warmUpMs, WARM_UP_PART_MS) : warmUpMs; left > 0; left -= WARM_UP_PART_MS)
    for (const contender of contenders) await takeTurn(contender, Math.min(left, WARM_UP_PART_MS));
  for (let round = 0; round < rounds; round++) {
    const first = round % contenders.length;
    const order = [...contenders.slice(first), ...contenders.slice(0, first)];
    const taken = order.map((): Turn[] => []);
    for (let turn = 0; turn < turns; turn++)
      for (const [at, contender] of order.entries()) taken[at].push(await takeTurn(contender, (ms * length) / turns));
    for (const [at, { name }] of order.entries()) run.figures.add(scenario, name, sampleOf(taken[at]));
  }
}

/** Of a service's own processes together, without Envoy and Redis. */
export function addPeakMemory(run: Run, scenario: Scenario, services: Pick<Contender, 'name' | 'pids'>[]): void {
  for (const { name, pids } of services) {
    const residentMB = pids.cpu?.reduce((sum, pid) => sum + peakResidentMB(pid), 0);
    if (residentMB) run.figures.add(scenario, name, { residentMB });
  }
}
