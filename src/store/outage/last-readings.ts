export interface LastReading {
  readonly used: number;
  readonly at: number;
  /** The end of the calendar period that `used` belongs to. */
  readonly periodEnd: number | undefined;
}

/** Each counter's name, `used`, `at` and `periodEnd` in turn. One flat list takes less memory than objects. */
export type LastReadings = (string | number | undefined)[];

const MOST_COUNTERS = 256;
const FIELDS = 4;

/** Returns the same list, or a longer one in its place. */
export function withReading(
  readings: LastReadings,
  counter: string,
  { used, at, periodEnd }: LastReading,
): LastReadings {
  const from = readings.indexOf(counter);
  if (from < 0) {
    const kept = readings.length === FIELDS * MOST_COUNTERS ? readings.slice(FIELDS) : readings;
    // Unlike push, concat leaves no spare room.
    return kept.concat([counter, used, at, periodEnd]);
  }
  readings[from + 1] = used;
  readings[from + 2] = at;
  readings[from + 3] = periodEnd;
  return readings;
}

export function takeReading(readings: LastReadings, counter: string): LastReading | undefined {
  const from = readings.indexOf(counter);
  if (from < 0) return undefined;
  const [, used, at, periodEnd] = readings.splice(from, FIELDS) as [string, number, number, number | undefined];
  return { used, at, periodEnd };
}
