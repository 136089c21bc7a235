import type { RefusalCode } from '../../policy/refusal-codes.ts';

export const MINUTE_MS = 60_000;
export const HOUR_MS = 60 * MINUTE_MS;
export const KEPT_MINUTES = 1440;
export const KEPT_MS = KEPT_MINUTES * MINUTE_MS;
export const hourOf = (minute: number): number => Math.floor(minute / 60);
export const hoursOf = (from: number, to: number): number[] =>
  Array.from({ length: hourOf(to) - hourOf(from) + 1 }, (_, at) => hourOf(from) + at);
/** A full limit, in the whole numbers that peaks are kept in. */
export const FULL = 10_000;

/** The service's own figures and log are kept as an account's, under an id that none can have. */
export const EVERYONE = '';
/** Counts what has no key, and the keys past the cap. */
export const NO_KEY = '';
/** The other "keys" of {@link EVERYONE}. A ranking's peaks are accounts, each with the figure at that place in a cell. */
export const RANKINGS = { busiest: 1, tokens: 2, spend: 3, refused: 4 } as const;
export const BY_LIMIT = 'limit:';

/** A quarter of the chart's Redis. */
export const DEFAULT_ACTIVITY_BYTES = 64 * 1024 ** 2;
export const MOST_PEAKS = 32;
export const mostKeys = (account: string): number => (account === EVERYONE ? 250 : 50);
export const mostLogged = (account: string): number => (account === EVERYONE ? 2000 : 500);

/** Stored format: one key's minute. Counts add up; of the peaks, which are names and numbers in turn, the higher stays, but a ranking's add up. */
export type Cell = [
  key: string,
  requests: number,
  tokens: number,
  spend: number,
  refusals: number,
  shadowRefusals: number,
  ...peaks: (string | number)[],
];
export const FIRST_PEAK = 6;

/** What one process adds to one account's minute. Minutes count from 1970. */
export interface Addition {
  readonly account: string;
  readonly minute: number;
  /** The time of its first event. It is dropped if the account has been deleted since. */
  readonly since: number;
  readonly cells: Cell[];
}

export const TRIGGERS = ['rate', 'spend', 'slots', 'queue', 'other'] as const;
export type Trigger = (typeof TRIGGERS)[number];

/** Stored format: one refusal. Ids are unique, and sort by time. */
export type Logged = [
  id: string,
  at: number,
  requestId: string,
  account: string | null,
  key: string | null,
  endpoint: string | null,
  model: string | null,
  code: RefusalCode,
  trigger: Trigger,
  limit: string | null,
  retryAfter: number | null,
  shadow: 0 | 1,
];

export type StoredMinute = readonly [minute: number, cells: readonly Cell[]];

/** What an account did in an hour and its minutes lack. It has no keys, tokens or spend: the books hold those. */
export type StoredHour = readonly [firstMinute: number, cell: Cell];

export interface ActivityStore {
  /** A write costs a call for each partition that it touches, so a few large ones are cheaper than many small. */
  readonly isPartitioned?: boolean;
  /** Never rejects: what cannot be written is kept, within bounds, for the next call. One call at a time. */
  write(additions: readonly Addition[], logs: ReadonlyMap<string, readonly Logged[]>): Promise<void>;
  /** In no order. Both ends are included. */
  minutes(account: string, from: number, to: number): Promise<StoredMinute[]>;
  /** The hours that these minutes touch, ascending. */
  hours(account: string, from: number, to: number): Promise<StoredHour[]>;
  /** The minutes, ascending, in which even the hours' room ran out, so that some figures may be missing. */
  incomplete(from: number, to: number): Promise<number[]>;
  /** In no order. */
  log(account: string): Promise<Logged[]>;
  remove(account: string): Promise<void>;
  /** 0 unless it was removed in the last day. */
  removedAt(account: string): Promise<number>;
  close(): Promise<void>;
}
