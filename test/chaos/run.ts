import { readBooks } from './books.ts';
import { inflict, planFaults, strikesOn } from './faults.ts';
import { startFleet } from './fleet.ts';
import type { FaultKind, Records } from './records.ts';
import { TOPOLOGIES } from './topologies.ts';
import { startTraffic } from './traffic.ts';
import { startUpstream } from './upstream.ts';

export const DEFECTS = ['over-admit', 'double-charge', 'leak'];

export interface ChaosOptions {
  seed: number;
  /** Of traffic. It goes on for longer if the faults need that. */
  seconds: number;
  topology: keyof typeof TOPOLOGIES;
  onStoreFailure: 'deny' | 'local';
  /** Breaks the replicas on purpose. */
  defects: string[];
  /** In place of the seed's plan. */
  faults?: FaultKind[];
  say?: (line: string) => void;
}

/** Runs traffic and faults, stops all that it started, and returns the records for the checker. */
export async function runChaos(options: ChaosOptions): Promise<Records & { logs: string[] }> {
  const { seed, seconds, onStoreFailure, say } = options;
  const stops: (() => unknown)[] = [];
  try {
    const upstream = await startUpstream();
    stops.push(upstream.stop);
    const redis = await TOPOLOGIES[options.topology]();
    stops.push(redis.stop);
    const fleet = await startFleet(options, redis, upstream.url, stops);
    const { sent, credits, stop } = await startTraffic(fleet, seed);

    const planned = options.faults ?? planFaults(seed, seconds, redis);
    const faults = await inflict(planned, strikesOn(fleet, redis, sent), { seed, seconds, say }).finally(stop);
    const books = await readBooks(fleet, redis, sent, upstream.served);
    return { onStoreFailure, planned, faults, sent, served: upstream.served, credits, books, logs: fleet.logs() };
  } finally {
    for (const stop of stops.reverse()) await stop();
  }
}
