import type { Bus, RecordStore } from '../store/types.ts';

const TOPIC = 'pools';

/** Which provider pools are marked down. Each replica keeps a copy, so that a request does not have to ask. */
export class Pools {
  readonly #store: RecordStore & Bus & { now(): number };
  #downUntil: ReadonlyMap<string, number> = new Map();
  #scansBegun = 0;
  #scanInForce = 0;

  constructor(store: RecordStore & Bus & { now(): number }) {
    this.#store = store;
  }

  async start(): Promise<void> {
    // The limiter also refreshes on a timer, which makes up for a lost message or a failure here.
    await this.#store.subscribe(TOPIC, () => void this.refresh().catch(() => {}));
  }

  readonly isDown = (pool: string): boolean => this.downUntil(pool) !== undefined;

  downUntil(pool: string): number | undefined {
    const until = this.#downUntil.get(pool);
    return until !== undefined && until > this.#store.now() ? until : undefined;
  }

  down(): string[] {
    return [...this.#downUntil.keys()].filter(this.isDown);
  }

  /** 0 brings the pool back. */
  async markDown(pool: string, forMs: number): Promise<void> {
    const until = forMs > 0 ? String(this.#store.now() + forMs) : undefined;
    for (let written = false; !written; ) {
      written = await this.#store.swapRecord('pools', pool, await this.#store.readRecord('pools', pool), until);
    }
    await Promise.all([this.#store.publish(TOPIC, pool), this.refresh()]);
  }

  async refresh(): Promise<void> {
    const scan = ++this.#scansBegun;
    const downUntil = new Map<string, number>();
    for await (const [pool, until] of this.#store.scanRecords('pools')) downUntil.set(pool, Number(until));
    // Scans overlap, and a slow one must not undo what a later one has learned.
    if (scan < this.#scanInForce) return;
    this.#scanInForce = scan;
    this.#downUntil = downUntil;
  }
}
