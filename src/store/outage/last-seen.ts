import { LRUCache } from 'lru-cache';
import type { AdmitCall, AdmitResult, Check, Pot } from '../types.ts';
import { type LastReading, LastReadings } from './last-readings.ts';

class Seen extends LastReadings {
  hasWallet = false;
  /** The last known balances, until the local share takes them. */
  pots: readonly Pot[] | undefined;
}

const MOST_ACCOUNTS = 50_000;

/** What the store last said of each account, which is where an outage starts from. Each figure is taken once. */
export class LastSeen {
  readonly #accounts = new LRUCache<string, Seen>({ maxSize: MOST_ACCOUNTS, sizeCalculation: () => 1 });
  readonly #shared = new LastReadings();

  knows(account: string): boolean {
    return this.#accounts.has(account);
  }

  knowsWallet(account: string): boolean {
    return this.#accounts.get(account)?.hasWallet === true;
  }

  recordGauges({ account, checks }: AdmitCall, { gauges, now }: AdmitResult): void {
    const own = this.#of(account);
    checks.forEach(({ counter, count, shared, periodEnds }, index) => {
      if (count !== 'slots')
        (shared ? this.#shared : own).record(counter, gauges[index]?.used ?? 0, now, periodEnds?.[0]);
    });
  }

  recordPots(account: string, pots: readonly Pot[]): void {
    Object.assign(this.#of(account), { hasWallet: true, pots });
  }

  takeCounter(account: string, { counter, shared }: Check): LastReading | undefined {
    return (shared ? this.#shared : this.#accounts.get(account))?.take(counter);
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
      seen = new Seen();
      this.#accounts.set(account, seen);
    }
    return seen;
  }
}
