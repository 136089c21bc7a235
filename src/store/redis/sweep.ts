import type { Charge } from '../types.ts';
import type { Batcher } from './batcher.ts';
import type { HomeSwept } from './cluster-sweep.ts';
import { listOf, withAccountName } from './replies.ts';

/** Redis decides nothing while a script runs, so each is short. */
const HOMES_AT_ONCE = 64;

/** Ends due leases on a Redis that is no Cluster. */
export class Sweep {
  readonly #batcher: Batcher;
  readonly #homes: readonly string[];
  /** Those of a sweep that fails are reported by the next. */
  readonly #charges: Charge[] = [];

  constructor(batcher: Batcher, homes: readonly string[]) {
    this.#batcher = batcher;
    this.#homes = homes;
  }

  async run(): Promise<Charge[]> {
    for (let from = 0; from < this.#homes.length; ) {
      const homes = this.#homes.slice(from, from + HOMES_AT_ONCE);
      // It fails whenever renewals do, even with nothing due, so that its caller waits for them afterwards.
      const operation = { op: 'sweep', home: homes[0] as string, homes, mustWrite: from === 0 };
      const { result } = await this.#batcher.run<HomeSwept>(operation);
      this.#charges.push(...listOf(result?.charges).map(withAccountName));
      if (!result?.more) from += HOMES_AT_ONCE;
    }
    return this.#charges.splice(0);
  }
}
