import { RULES } from '../terms.ts';
import type { Burst, Check } from '../types.ts';
import { Buckets } from './buckets.ts';

export type Span = Pick<Check, 'windowMs' | 'periodEnds'>;

/** A rolling window of at most 61 buckets, or a calendar period as a single one. */
export class Window {
  total = 0;
  readonly generation: number;
  private readonly buckets = new Buckets();
  /** The part of each bucket that running requests have reserved, where there is any. */
  private readonly holds = new Buckets();

  constructor(generation: number) {
    this.generation = generation;
  }

  get isEmpty(): boolean {
    return this.buckets.size === 0;
  }

  get size(): number {
    return this.buckets.size;
  }

  get held(): number {
    let sum = 0;
    for (let at = 0; at < this.holds.size; at++) sum += this.holds.amountAt(at);
    return sum;
  }

  get lastExpiry(): number {
    return this.buckets.expiryAt(this.size - 1);
  }

  trim(now: number): this {
    this.total -= this.buckets.removeExpired(now);
    this.holds.removeExpired(now);
    return this;
  }

  append(expiresAt: number, amount: number): void {
    this.buckets.push(expiresAt, amount);
    this.total += amount;
  }

  dropLast(expiresAt: number): void {
    if (!this.isEmpty && this.lastExpiry === expiresAt) this.total -= this.buckets.remove(this.size - 1);
  }

  /** Returns when the use leaves the window, by which `giveBack` finds it; 0 if its periods are both over. */
  take(span: Span, wanted: number, now: number): number {
    const amount = Math.min(wanted, RULES.mostInWindow - this.total);
    const { buckets, isEmpty, lastExpiry } = this;
    const { windowMs } = span;
    const expiresAt = windowMs ? now + windowMs : isEmpty ? span.periodEnds?.find((end) => end > now) : lastExpiry;
    if (expiresAt === undefined) return 0;
    if (isEmpty || (windowMs && bucketOf(expiresAt, windowMs) > bucketOf(lastExpiry, windowMs))) {
      this.append(expiresAt, amount);
      return expiresAt;
    }
    const last = buckets.size - 1;
    buckets.set(last, Math.max(lastExpiry, expiresAt), buckets.amountAt(last) + amount);
    this.total += amount;
    return this.lastExpiry;
  }

  giveBack(span: Span, expiresAt: number, amount: number): void {
    const { buckets } = this;
    const at = indexOf(buckets, span, expiresAt);
    if (at < 0) return;
    const returned = Math.min(amount, buckets.amountAt(at));
    buckets.set(at, buckets.expiryAt(at), buckets.amountAt(at) - returned);
    this.total -= returned;
  }

  /** Marks what `take` has just taken as unsettled. */
  hold(span: Span, expiresAt: number, amount: number): void {
    const { holds } = this;
    const last = holds.size - 1;
    const merged = last >= 0 && sameBucket(span, holds.expiryAt(last), expiresAt) ? holds.remove(last) : 0;
    holds.push(expiresAt, Math.min(RULES.mostInWindow, amount + merged));
  }

  release(span: Span, expiresAt: number, amount: number): void {
    const { holds } = this;
    const at = indexOf(holds, span, expiresAt);
    if (at < 0) return;
    const left = holds.amountAt(at) - amount;
    if (left > 0) holds.set(at, holds.expiryAt(at), left);
    else holds.remove(at);
  }

  /** When the total will have fallen to `most`. */
  fallsTo(most: number, now: number): number {
    let [left, when] = [this.total, now];
    for (let at = 0; at < this.size && left > most; at++) {
      left -= this.buckets.amountAt(at);
      when = this.buckets.expiryAt(at);
    }
    return when;
  }

  get resetAt(): number {
    let at = 0;
    while (at < this.size && this.buckets.amountAt(at) <= 0) at++;
    return this.buckets.expiryAt(at);
  }
}

/** -1 if the bucket that held `expiresAt` is gone. */
function indexOf(buckets: Buckets, span: Span, expiresAt: number): number {
  let at = buckets.size - 1;
  while (at >= 0 && !sameBucket(span, buckets.expiryAt(at), expiresAt)) at--;
  return at;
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
