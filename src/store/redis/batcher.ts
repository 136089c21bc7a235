import { randomBytes } from 'node:crypto';
import type { Redis } from 'ioredis';
import { wakeTopic } from '../terms.ts';
import type { Keys } from './keys.ts';
import { loadScript } from './script.ts';

export interface Operation {
  readonly op: string;
  readonly home: string;
  readonly [argument: string]: unknown;
}

export interface Answer<Result> {
  readonly now: number;
  readonly result: Result | undefined;
}

interface Pending {
  readonly operation: Operation;
  resolve(answer: Answer<unknown>): void;
  reject(error: unknown): void;
}

interface Reply {
  readonly redisNow: number;
  readonly late?: true;
  readonly now: number;
  readonly results: readonly unknown[];
  readonly errors?: Readonly<Record<number, string>>;
}

type Scripted = Redis & { runBatch(receipt: string, batch: string): Promise<string> };

export interface BatcherOptions {
  readonly keys: Keys;
  readonly timeoutMs: number;
  readonly clock?: (() => number) | undefined;
}

/** Bounds how long one call keeps Redis from its other clients. */
const MOST_PER_BATCH = 128;
/** A slower round trip says too little about Redis's clock. */
const CLOCK_SAMPLE_MS = 100;

/** Sends the operations of one event-loop turn to Redis as one script call. */
export class Batcher {
  private readonly redis: Scripted;
  private readonly options: BatcherOptions;
  private readonly sender = randomBytes(9).toString('base64url');
  private sent = 0;
  private pending: Pending[] = [];
  /** Redis's clock less ours. */
  private offset: number | undefined;

  constructor(redis: Redis, options: BatcherOptions) {
    redis.defineCommand('runBatch', { numberOfKeys: 1, lua: loadScript() });
    this.redis = redis as Scripted;
    this.options = options;
  }

  now(): number {
    return this.options.clock?.() ?? Date.now() + (this.offset ?? 0);
  }

  run<Result>(operation: Operation): Promise<Answer<Result>> {
    return new Promise((resolve, reject) => {
      const waiting = this.pending.push({ operation, resolve: resolve as Pending['resolve'], reject });
      if (waiting === 1) setImmediate(() => this.flush());
      else if (waiting >= MOST_PER_BATCH) this.flush();
    });
  }

  flush(): void {
    const batch = this.pending;
    if (batch.length === 0) return;
    this.pending = [];
    this.send(batch).catch((error: unknown) => {
      for (const { reject } of batch) reject(error);
    });
  }

  private async send(batch: Pending[]): Promise<void> {
    const { keys, clock, timeoutMs } = this.options;
    const sentAt = Date.now();
    const json = JSON.stringify({
      now: clock && Math.floor(clock()),
      // Keys expire by Redis's clock, which runs on while a clock that was passed in stands still.
      ttlMarginMs: clock ? 3_600_000 : 1_000,
      notAfter: this.offset === undefined ? undefined : sentAt + this.offset + timeoutMs,
      receiptMs: timeoutMs + 1_000,
      sharedHome: keys.sharedHome,
      wakeChannel: keys.channel(wakeTopic('')),
      operations: batch.map((each) => each.operation),
    });
    const receipt = `${batch[0]?.operation.home}receipt:${this.sender}:${this.sent++}`;
    const reply = JSON.parse(await this.redis.runBatch(receipt, withoutLoneSurrogates(json))) as Reply;

    const tookMs = Date.now() - sentAt;
    if (this.offset === undefined || reply.late || tookMs < CLOCK_SAMPLE_MS) {
      this.offset = reply.redisNow - sentAt - (tookMs < CLOCK_SAMPLE_MS ? tookMs >> 1 : 0);
    }
    if (reply.late) throw new Error('Redis received the call after its deadline.');
    for (const [index, { resolve, reject }] of batch.entries()) {
      const error = reply.errors?.[index];
      if (error === undefined) resolve({ now: reply.now, result: reply.results[index] ?? undefined });
      else reject(new Error(error));
    }
  }
}

/** Redis's JSON decoder would reject the whole batch for one of them. */
function withoutLoneSurrogates(json: string): string {
  if (!json.includes('\\ud')) return json;
  return json.replace(/\\\\|\\ud[89a-f][0-9a-f]{2}/g, (escaped) => (escaped.length === 2 ? escaped : '\ufffd'));
}
