import { randomBytes } from 'node:crypto';
import type { Logger } from '../../lib/log.ts';
import type { Connection } from '../../store/redis/connection.ts';
import { type Budget, type Bytes, fieldOf, noBytes } from './budget.ts';
import { RECEIPT_MS, WRITE_SCRIPT, type Written } from './redis-script.ts';

/** One call of the script. Once it has been sent, it must not change. */
export interface Parcel {
  readonly serial: number;
  readonly madeAt: number;
  readonly keys: string[];
  readonly args: (string | number)[];
  /** What was claimed for it, and in which hour. */
  readonly claimed: Bytes;
  readonly hour: number;
  /** Cells and log entries. */
  weight: number;
  sealed: boolean;
}

/** Redis decides nothing while a script runs, so each is short. */
const PARCEL_WEIGHT = 25;
export const MOST_HELD = 50_000;
const WARN_EVERY_MS = 60_000;

/** Writes that Redis has yet to confirm. Each lane is sent in order, so one number tells a resend from a new write. */
export class Outbox {
  readonly #connection: Connection;
  readonly #budget: Budget;
  readonly #log: Logger;
  readonly #sender = randomBytes(9).toString('base64url');
  readonly #lanes = new Map<string, Parcel[]>();
  #serial = 0;
  #held = 0;
  #dropped = 0;
  #warnedAt = -Infinity;

  constructor(connection: Connection, budget: Budget, log: Logger) {
    this.#budget = budget;
    this.#connection = connection;
    this.#log = log;
  }

  /** The parcel to add a job to, if there is room. `lane` starts the name of its receipt. */
  reserve(lane: string, weight: number, hour: number): Parcel | undefined {
    const parcels = this.#lanes.get(lane) ?? [];
    // A lane that flows is not held up by another shard's backlog.
    if (this.#held + weight > MOST_HELD && parcels[0]?.sealed) {
      this.#dropped += weight;
      return undefined;
    }
    let parcel = parcels.at(-1);
    if (!parcel || parcel.sealed || parcel.hour !== hour || parcel.weight >= PARCEL_WEIGHT) {
      const keys = [`${lane}sent:${this.#sender}`];
      parcel = {
        serial: ++this.#serial,
        madeAt: performance.now(),
        keys,
        args: [],
        claimed: noBytes(),
        hour,
        weight: 0,
        sealed: false,
      };
      parcels.push(parcel);
      this.#lanes.set(lane, parcels);
    }
    parcel.weight += weight;
    this.#held += weight;
    return parcel;
  }

  async send(): Promise<void> {
    await Promise.all(
      Array.from(this.#lanes, ([lane, parcels]) =>
        this.#drain(parcels).then(
          () => this.#lanes.delete(lane),
          (err: unknown) => this.#warn(err),
        ),
      ),
    );
  }

  async #drain(parcels: Parcel[]): Promise<void> {
    for (let parcel = parcels[0]; parcel; parcel = parcels[0]) {
      parcel.sealed = true;
      const { serial, madeAt, keys, args, weight } = parcel;
      if (performance.now() - madeAt < RECEIPT_MS - WARN_EVERY_MS) {
        // The script's text is a small part of a parcel, and sending it spares the handling of a Redis that forgot it.
        const words = [WRITE_SCRIPT, keys.length, ...keys, serial, ...args];
        const written = (await this.#connection.call((client) => client.call('eval', words))) as Written;
        this.#settle(parcel, written);
      } else this.#dropped += weight;
      parcels.shift();
      this.#held -= weight;
    }
  }

  /** A resend does not say what it added, so its whole claim stands. */
  #settle({ claimed, hour }: Parcel, [minuteBytes, hourBytes = 0, logBytes = []]: Written): void {
    if (minuteBytes === undefined) return;
    this.#budget.change(fieldOf('minutes', hour), minuteBytes - claimed.minutes);
    this.#budget.change(fieldOf('hours', hour), hourBytes - claimed.hours);
    this.#budget.change(fieldOf('logs', hour), -claimed.logs);
    for (const [ofEntries, bytes] of logBytes) this.#budget.change(fieldOf('logs', ofEntries), bytes);
  }

  #warn(err: unknown): void {
    if (performance.now() - this.#warnedAt < WARN_EVERY_MS) return;
    this.#warnedAt = performance.now();
    this.#log.warn({ err, held: this.#held, dropped: this.#dropped }, 'activity is waiting to be written to Redis');
  }
}
