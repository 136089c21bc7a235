import { LRUCache } from 'lru-cache';
import { merge, totalOf } from './cells.ts';
import type { ActivityStore, Addition, Cell, Logged, StoredMinute, Total } from './types.ts';
import { KEPT_MINUTES, MINUTE_MS, mostLogged } from './types.ts';

const MOST_CELLS = 200_000;
const MOST_REFUSALS = 50_000;
const MOST_REMOVED = 10_000;

/** Activity without Redis. When it is full, what was written longest ago goes first. */
export class MemoryActivity implements ActivityStore {
  readonly #now: () => number;
  readonly #minutes = new LRUCache<string, Cell[]>({ maxSize: MOST_CELLS, sizeCalculation: ({ length }) => length });
  readonly #logs = new LRUCache<string, Logged[]>({ maxSize: MOST_REFUSALS, sizeCalculation: ({ length }) => length });
  readonly #removed = new LRUCache<string, number>({ max: MOST_REMOVED });

  constructor(now: () => number) {
    this.#now = now;
  }

  async write(additions: readonly Addition[], logs: ReadonlyMap<string, readonly Logged[]>): Promise<Total[]> {
    const totals: Total[] = [];
    for (const addition of additions) {
      if (addition.since <= (this.#removed.get(addition.account) ?? -1)) continue;
      const name = `${addition.minute}:${addition.account}`;
      // The cache measures only a value that is new to it.
      const cells = [...(this.#minutes.peek(name) ?? [])];
      merge(cells, addition);
      this.#minutes.set(name, cells);
      totals.push(totalOf(addition, cells));
    }
    for (const [account, entries] of logs) {
      const removedAt = this.#removed.get(account) ?? -1;
      const log = [...(this.#logs.peek(account) ?? []), ...entries.filter(([, at]) => at > removedAt)];
      if (log.length > 0) this.#logs.set(account, log.slice(-mostLogged(account)));
    }
    return totals;
  }

  async minutes(account: string, from: number, to: number): Promise<StoredMinute[]> {
    const found: StoredMinute[] = [];
    for (let minute = from; minute <= to; minute++) {
      const cells = this.#minutes.peek(`${minute}:${account}`);
      if (cells) found.push([minute, cells]);
    }
    return found;
  }

  async log(account: string): Promise<Logged[]> {
    return this.#logs.peek(account) ?? [];
  }

  async remove(account: string): Promise<void> {
    const now = this.#now();
    this.#removed.set(account, now);
    this.#logs.delete(account);
    for (let ago = 0; ago <= KEPT_MINUTES; ago++)
      this.#minutes.delete(`${Math.floor(now / MINUTE_MS) - ago}:${account}`);
  }

  async removedAt(account: string): Promise<number> {
    return this.#removed.get(account) ?? 0;
  }

  async close(): Promise<void> {}
}
