import { LRUCache } from 'lru-cache';
import { DateTime } from 'luxon';
import type { CalendarUnit } from '../policy/types.ts';

interface Period {
  readonly from: number;
  readonly ends: readonly [number, number];
}

const periods = new LRUCache<string, Period>({ max: 2000 });

/** When the current period ends in that zone, and the one after it. Weeks begin on Monday. */
export function periodEnds(unit: CalendarUnit, zone: string, now: number): readonly [number, number] {
  const name = `${unit} ${zone}`;
  let period = periods.get(name);
  if (!period || now < period.from || now >= period.ends[0]) {
    const end = endOf(unit, zone, now);
    period = { from: now, ends: [end, endOf(unit, zone, end)] };
    periods.set(name, period);
  }
  return period.ends;
}

function endOf(unit: CalendarUnit, zone: string, at: number): number {
  const local = DateTime.fromMillis(at, { zone });
  // A zone that a newer runtime stored may be unknown to this one.
  const start = local.isValid ? local : DateTime.fromMillis(at, { zone: 'UTC' });
  // Where clocks go back over midnight it comes twice, and the first begins the day.
  const midnights = start.endOf(unit).plus(1).getPossibleOffsets();
  return Math.min(...midnights.map((midnight) => midnight.toMillis()));
}
