/**
 * Amounts in the order in which they expire. They lie in one array of numbers, each after its time, because as
 * objects they would take four times the memory and be scattered over the heap.
 */
export class Buckets {
  readonly #pairs: number[] = [];

  get size(): number {
    return this.#pairs.length / 2;
  }

  /** 0 where there is no such bucket. */
  expiryAt(index: number): number {
    return index >= 0 && index < this.size ? (this.#pairs[2 * index] as number) : 0;
  }

  amountAt(index: number): number {
    return this.#pairs[2 * index + 1] as number;
  }

  push(expiresAt: number, amount: number): void {
    this.#pairs.push(expiresAt, amount);
  }

  set(index: number, expiresAt: number, amount: number): void {
    this.#pairs[2 * index] = expiresAt;
    this.#pairs[2 * index + 1] = amount;
  }

  /** Returns its amount. */
  remove(index: number): number {
    const pairs = this.#pairs;
    const amount = this.amountAt(index);
    for (let at = 2 * index + 2; at < pairs.length; at++) pairs[at - 2] = pairs[at] as number;
    pairs.pop();
    pairs.pop();
    return amount;
  }

  /** Returns the sum of what it removed. */
  removeExpired(now: number): number {
    let sum = 0;
    while (this.size > 0 && this.expiryAt(0) <= now) sum += this.remove(0);
    return sum;
  }
}
