import { unescapeName } from './terms.ts';
import type { Occupancy } from './types.ts';

/** A counter's name starts with its limit's, which ends at the first slash. */
export function limitOfCounter(counter: string): string {
  return unescapeName(counter.split('/', 1)[0] as string);
}

/** Adds up slots and places in line by their limit. */
export class OccupancyCount {
  readonly #rows = new Map<string, Occupancy>();

  /** Waiters have no `tier`. */
  add(counter: string, tier: string | undefined, more: number): void {
    const limit = limitOfCounter(counter);
    const key = `${limit}/${tier ?? ''}`;
    this.#rows.set(key, { limit, tier, leases: more + (this.#rows.get(key)?.leases ?? 0) });
  }

  rows(): Occupancy[] {
    return [...this.#rows.values()];
  }
}
