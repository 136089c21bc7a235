import { compareBytes } from '../terms.ts';

interface Entry {
  readonly name: string;
  readonly score: number;
}

/** Names in the order of a score and then of their bytes, as in a Redis sorted set. */
export class Ranking {
  private readonly entries: Entry[] = [];
  private readonly scores = new Map<string, number>();

  get size(): number {
    return this.entries.length;
  }

  at(index: number): Entry | undefined {
    return this.entries.at(index);
  }

  names(): string[] {
    return this.entries.map((entry) => entry.name);
  }

  add(name: string, score: number): void {
    this.remove(name);
    this.entries.splice(this.rankOf(name, score), 0, { name, score });
    this.scores.set(name, score);
  }

  remove(name: string): void {
    const score = this.scores.get(name);
    if (score === undefined) return;
    this.entries.splice(this.rankOf(name, score), 1);
    this.scores.delete(name);
  }

  /** How many entries come before this one, whether or not it is there. */
  rankOf(name: string, score: number): number {
    let [low, high] = [0, this.entries.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      const entry = this.entries[middle] as Entry;
      if ((entry.score - score || compareBytes(entry.name, name)) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

/** Waiters by ticket. */
export class Line extends Ranking {
  /** Until when each replica with waiters here is taken to be alive. */
  readonly replicas = new Map<string, number>();
}
