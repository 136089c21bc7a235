import { compareBytes } from '../terms.ts';

interface Entry {
  readonly name: string;
  readonly score: number;
}

/** Names in the order of a score and then of their bytes, as in a Redis sorted set. */
export class Ranking {
  private readonly entries: Entry[] = [];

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
    const rank = this.rankOf(name, score);
    if (rank === this.size) this.entries.push({ name, score });
    else this.entries.splice(rank, 0, { name, score });
  }

  /** `score` is the one that it was added with. */
  remove(name: string, score: number): void {
    const rank = this.rankOf(name, score);
    if (this.entries[rank]?.name !== name) return;
    if (rank === 0) this.entries.shift();
    else this.entries.splice(rank, 1);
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
  private readonly tickets = new Map<string, number>();

  override add(name: string, ticket: number): void {
    this.remove(name);
    super.add(name, ticket);
    this.tickets.set(name, ticket);
  }

  override remove(name: string): void {
    const ticket = this.tickets.get(name);
    if (ticket !== undefined) super.remove(name, ticket);
    this.tickets.delete(name);
  }
}
