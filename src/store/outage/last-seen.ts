import { LRUCache } from 'lru-cache';
import type { AdmitCall, AdmitResult, Check, Pot } from '../types.ts';

export interface Sighting {
  readonly used: number;
  readonly at: number;
  /** The end of the calendar period that `used` belongs to. */
  readonly periodEnd: number | undefined;
}

interface Seen {
  readonly counters: Map<string, Sighting>;
  hasWallet?: true;
  /** Until they are taken. */
  pots?: readonly Pot[] | undefined;
}

const MOST_ACCOUNTS = 50_000;
const MOST_COUNTERS = 256;

/** What the store last said of each account, which is where an outage starts from. Each figure is taken once. */
export class LastSeen {
  readonly #accounts = new LRUCache<string, Seen>({ max: MOST_ACCOUNTS });
  readonly #shared = new Map<string, Sighting>();

  knows(account: string): boolean {
    return this.#accounts.has(account);
  }

  knowsWallet(account: string): boolean {
    return this.#accounts.get(account)?.hasWallet === true;
  }

  noteGauges({ account, checks }: AdmitCall, { gauges, now }: AdmitResult): void {
    const own = this.#of(account).counters;
    for (const [index, { counter, count, shared, periodEnds }] of checks.entries()) {
      if (count === 'slots') continue;
      const counters = shared ? this.#shared : own;
      counters.set(counter, { used: gauges[index]?.used ?? 0, at: now, periodEnd: periodEnds?.[0] });
      if (counters.size > MOST_COUNTERS) counters.delete(counters.keys().next().value as string);
    }
  }

  notePots(account: string, pots: readonly Pot[]): void {
    Object.assign(this.#of(account), { hasWallet: true, pots });
  }

  takeCounter(account: string, { counter, shared }: Check): Sighting | undefined {
    const counters = shared ? this.#shared : this.#accounts.get(account)?.counters;
    const sighting = counters?.get(counter);
    counters?.delete(counter);
    return sighting;
  }

  takePots(account: string): readonly Pot[] | undefined {
    const seen = this.#accounts.get(account);
    const pots = seen?.pots;
    if (seen) seen.pots = undefined;
    return pots;
  }

  #of(account: string): Seen {
    let seen = this.#accounts.get(account);
    if (!seen) {
      seen = { counters: new Map() };
      this.#accounts.set(account, seen);
    }
    return seen;
  }
}
