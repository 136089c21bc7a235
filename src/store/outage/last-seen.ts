import { LRUCache } from 'lru-cache';
import type { AdmitCall, AdmitResult, Check, Pot } from '../types.ts';
import { type LastReading, type LastReadings, takeReading, withReading } from './last-readings.ts';

const MOST_ACCOUNTS = 50_000;
const NONE: LastReadings = [];

/** What the store last said of each account, which is where an outage starts from. Each figure is taken once. */
export class LastSeen {
  readonly #accounts = new LRUCache<string, LastReadings>({
    max: MOST_ACCOUNTS,
    dispose: (_readings, account, reason) => reason === 'evict' && this.#wallets.delete(account),
  });
  /** The last known balances of some of those accounts, until the local share takes them. */
  readonly #wallets = new Map<string, readonly Pot[] | undefined>();
  #shared = NONE;

  knows(account: string): boolean {
    return this.#accounts.has(account);
  }

  knowsWallet(account: string): boolean {
    return this.#accounts.get(account) !== undefined && this.#wallets.has(account);
  }

  recordGauges({ account, checks }: AdmitCall, { gauges, now }: AdmitResult): void {
    const known = this.#accounts.get(account);
    let own = known ?? NONE;
    for (let index = 0; index < checks.length; index++) {
      const { counter, count, shared, periodEnds } = checks[index] as Check;
      if (count === 'slots') continue;
      const reading = { used: gauges[index]?.used ?? 0, at: now, periodEnd: periodEnds?.[0] };
      if (shared) this.#shared = withReading(this.#shared, counter, reading);
      else own = withReading(own, counter, reading);
    }
    if (own !== known) this.#accounts.set(account, own);
  }

  recordPots(account: string, pots: readonly Pot[]): void {
    if (!this.#accounts.get(account)) this.#accounts.set(account, NONE);
    this.#wallets.set(account, pots);
  }

  takeCounter(account: string, { counter, shared }: Check): LastReading | undefined {
    return takeReading(shared ? this.#shared : (this.#accounts.get(account) ?? NONE), counter);
  }

  takePots(account: string): readonly Pot[] | undefined {
    const pots = this.#wallets.get(account);
    if (pots) this.#wallets.set(account, undefined);
    return pots;
  }
}
