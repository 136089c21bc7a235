import { RULES } from '../terms.ts';
import type { Burst, Check } from '../types.ts';

export type Span = Pick<Check, 'windowMs' | 'periodEnds'>;

interface Bucket {
  expiresAt: number;
  amount: number;
}

/** A rolling window of at most 61 buckets, or a calendar period as a single one. */
export class Window {
  total = 0;
  /** The part of `total` that running requests have reserved. */
  held = 0;
  readonly generation: number;
  private readonly buckets: Bucket[] = [];

  constructor(generation: number) {
    this.generation = generation;
  }

  get isEmpty(): boolean {
    return this.buckets.length === 0;
  }

  get size(): number {
    return this.buckets.length;
  }

  get firstExpiry(): number {
    return this.buckets[0]?.expiresAt ?? 0;
  }

  get lastExpiry(): number {
    return this.buckets.at(-1)?.expiresAt ?? 0;
  }

  trim(now: number): this {
    while (this.buckets[0] && this.buckets[0].expiresAt <= now) this.total -= this.buckets.shift()?.amount ?? 0;
    if (this.isEmpty) this.held = 0;
    return this;
  }

  append(expiresAt: number, amount: number): void {
    this.buckets.push({ expiresAt, amount });
    this.total += amount;
  }

  /** Returns when the use leaves the window, by which `giveBack` finds it; 0 if its periods are both over. */
  take(span: Span, wanted: number, now: number): number {
    const amount = Math.min(wanted, RULES.mostInWindow - this.total);
    const last = this.buckets.at(-1);
    const { windowMs } = span;
    const expiresAt = windowMs ? now + windowMs : (last?.expiresAt ?? span.periodEnds?.find((end) => end > now));
    if (expiresAt === undefined) return 0;
    if (!last || (windowMs && bucketOf(expiresAt, windowMs) > bucketOf(last.expiresAt, windowMs))) {
      this.append(expiresAt, amount);
      return expiresAt;
    }
    last.expiresAt = Math.max(last.expiresAt, expiresAt);
    last.amount += amount;
    this.total += amount;
    return last.expiresAt;
  }

  giveBack(span: Span, expiresAt: number, amount: number): void {
    const { windowMs } = span;
    const bucket = this.buckets.findLast((each) =>
      windowMs ? bucketOf(each.expiresAt, windowMs) === bucketOf(expiresAt, windowMs) : each.expiresAt === expiresAt,
    );
    if (!bucket) return;
    const returned = Math.min(amount, bucket.amount);
    bucket.amount -= returned;
    this.total -= returned;
  }

  /** When the total will have fallen to `most`. */
  fallsTo(most: number, now: number): number {
    let [left, at] = [this.total, now];
    for (const bucket of this.buckets) {
      if (left <= most) break;
      left -= bucket.amount;
      at = bucket.expiresAt;
    }
    return at;
  }

  get resetAt(): number {
    return this.buckets.find((bucket) => bucket.amount > 0)?.expiresAt ?? 0;
  }
}

function bucketOf(time: number, windowMs: number): number {
  return Math.floor((time * RULES.bucketsPerWindow) / windowMs);
}

/** Burst windows are logged as uses that leave the log after `everyMs`. */
export function burstOpenUntil(log: Window, burst: Burst, windowMs: number): number {
  return Math.max(burst.freeUntil, log.isEmpty ? 0 : log.lastExpiry - burst.everyMs + windowMs);
}
