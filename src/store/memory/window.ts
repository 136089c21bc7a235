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
  readonly generation: number;
  private readonly buckets: Bucket[] = [];
  /** The part of each bucket that running requests have reserved, where there is any. */
  private readonly holds: Bucket[] = [];

  constructor(generation: number) {
    this.generation = generation;
  }

  get isEmpty(): boolean {
    return this.buckets.length === 0;
  }

  get size(): number {
    return this.buckets.length;
  }

  get held(): number {
    return this.holds.reduce((sum, hold) => sum + hold.amount, 0);
  }

  get lastExpiry(): number {
    return this.buckets.at(-1)?.expiresAt ?? 0;
  }

  trim(now: number): this {
    while (this.buckets[0] && this.buckets[0].expiresAt <= now) this.total -= this.buckets.shift()?.amount ?? 0;
    while (this.holds[0] && this.holds[0].expiresAt <= now) this.holds.shift();
    return this;
  }

  append(expiresAt: number, amount: number): void {
    this.buckets.push({ expiresAt, amount });
    this.total += amount;
  }

  dropLast(expiresAt: number): void {
    if (this.lastExpiry === expiresAt) this.total -= this.buckets.pop()?.amount ?? 0;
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
    const bucket = this.buckets.findLast((each) => sameBucket(span, each.expiresAt, expiresAt));
    if (!bucket) return;
    const returned = Math.min(amount, bucket.amount);
    bucket.amount -= returned;
    this.total -= returned;
  }

  /** Marks what `take` has just taken as unsettled. */
  hold(span: Span, expiresAt: number, amount: number): void {
    const last = this.holds.at(-1);
    const merged = last && sameBucket(span, last.expiresAt, expiresAt) ? this.holds.pop() : undefined;
    this.holds.push({ expiresAt, amount: Math.min(RULES.mostInWindow, amount + (merged?.amount ?? 0)) });
  }

  release(span: Span, expiresAt: number, amount: number): void {
    const at = this.holds.findLastIndex((each) => sameBucket(span, each.expiresAt, expiresAt));
    const hold = this.holds[at];
    if (!hold) return;
    hold.amount -= amount;
    if (hold.amount <= 0) this.holds.splice(at, 1);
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

function sameBucket({ windowMs }: Span, a: number, b: number): boolean {
  return windowMs ? bucketOf(a, windowMs) === bucketOf(b, windowMs) : a === b;
}

/** Burst windows are logged as uses that leave the log after `everyMs`. */
export function burstOpenUntil(log: Window, burst: Burst, windowMs: number): number {
  return Math.max(burst.freeUntil, log.isEmpty ? 0 : log.lastExpiry - burst.everyMs + windowMs);
}
