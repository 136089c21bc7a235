import type { Logger } from '../../lib/log.ts';
import { mapInSlices } from '../../lib/slices.ts';
import { Connection, type ConnectionOptions } from '../../store/redis/connection.ts';
import { Keys } from '../../store/redis/keys.ts';
import { escapeName } from '../../store/terms.ts';
import { Budget, fieldOf, KINDS, type Kind, noBytes } from './budget.ts';
import { coarsen } from './cells.ts';
import { Outbox } from './outbox.ts';
import { OVERHEAD, REMOVE_SCRIPT, sizeOf } from './redis-script.ts';
import type { ActivityStore, Addition, Cell, Logged, StoredHour, StoredMinute } from './types.ts';
import {
  DEFAULT_ACTIVITY_BYTES,
  EVERYONE,
  HOUR_MS,
  hourOf,
  hoursOf,
  KEPT_MINUTES,
  KEPT_MS,
  MINUTE_MS,
  mostKeys,
  mostLogged,
} from './types.ts';

export interface RedisActivityOptions extends ConnectionOptions {
  readonly prefix?: string | undefined;
  readonly maxActivityBytes?: number | undefined;
  readonly log: Logger;
  now(): number;
}

/** One key's part of a write. */
interface Job {
  readonly account: string;
  readonly kind: Kind;
  /** The most that it can add to Redis; 0 for the service's own, which is always written. */
  readonly bytes: number;
  readonly weight: number;
  readonly key: string;
  readonly args: (string | number)[];
  readonly addition?: Addition;
}

/** With the version of activity's own format. Format 2 adds hours, and leaves the rest where format 1 has it. */
const STEM = 'activity1:';
const HOURS_STEM = 'activity2:hours:';
const WARN_EVERY_MS = 600_000;
const TIMEOUT_MS = 2000;

/** Activity in Redis, over a connection of its own, so that no decision waits behind it or hears of its failures. */
export class RedisActivity implements ActivityStore {
  readonly #connection: Connection;
  readonly #keys: Keys;
  readonly #outbox: Outbox;
  readonly #budget: Budget;
  readonly #log: Logger;
  readonly #now: () => number;
  #warnedAt = -Infinity;

  constructor(options: RedisActivityOptions) {
    this.#keys = new Keys(options.prefix);
    this.#connection = new Connection({ ...options, redisTimeout: TIMEOUT_MS, log: undefined });
    const { maxActivityBytes = DEFAULT_ACTIVITY_BYTES } = options;
    this.#budget = new Budget(this.#connection, this.#stemOf(EVERYONE), maxActivityBytes);
    this.#outbox = new Outbox(this.#connection, this.#budget, options.log);
    this.#log = options.log;
    this.#now = options.now;
  }

  get isPartitioned(): boolean {
    return this.#connection.client.isCluster;
  }

  async write(additions: readonly Addition[], logs: ReadonlyMap<string, readonly Logged[]>): Promise<void> {
    const now = this.#now();
    const hour = Math.floor(now / HOUR_MS);
    const hashes = new Set<string>();
    const unplaced = await this.#place(hour, [
      ...(await mapInSlices(additions, (addition) => this.#cellsJob('minutes', addition, now, hashes))),
      ...(await mapInSlices(logs, ([account, entries]) => this.#logJob(account, entries))),
    ]);
    const coarser = await mapInSlices(
      unplaced.flatMap(({ addition }) => addition ?? []),
      (addition) => this.#cellsJob('hours', { ...addition, cells: [coarsen(addition.cells)] }, now, hashes),
    );
    const lost = coarser.length > 0 ? await this.#place(hour, coarser) : [];
    for (const { addition } of lost) if (addition) this.#budget.change(fieldOf('lost', hourOf(addition.minute)), 1);
    if (lost.length > 0) await this.#budget.claim(hour, noBytes());
    const dropped = lost[0] ?? unplaced.find(({ kind }) => kind === 'logs');
    if (dropped) this.#warnFull(dropped.kind, now);
    await this.#outbox.send();
  }

  async minutes(account: string, from: number, to: number): Promise<StoredMinute[]> {
    const read = async (hour: number): Promise<StoredMinute[]> => {
      const fields = await this.#connection.call((client) => client.hgetall(`${this.#keyOf('hour', account)}:${hour}`));
      return Object.entries(fields).map(([field, text]) => [hour * 60 + Number(field), JSON.parse(text) as Cell[]]);
    };
    return (await Promise.all(hoursOf(from, to).map(read))).flat().filter(([minute]) => minute >= from && minute <= to);
  }

  async hours(account: string, from: number, to: number): Promise<StoredHour[]> {
    const read = async (hour: number): Promise<StoredHour[]> => {
      const text = await this.#connection.call((client) => client.hget(this.#hoursKey(account, hour), account));
      return (JSON.parse(text ?? '[]') as Cell[]).map((cell) => [hour * 60, cell]);
    };
    return (await Promise.all(hoursOf(from, to).map(read))).flat();
  }

  /** The service's own totals and rankings are always written. */
  async incomplete(from: number, to: number): Promise<number[]> {
    const spent = await this.#budget.spentHours();
    return Array.from({ length: to - from + 1 }, (_, at) => from + at).filter((minute) => spent.has(hourOf(minute)));
  }

  async log(account: string): Promise<Logged[]> {
    const texts = await this.#connection.call((client) =>
      client.zrangebyscore(this.#keyOf('log', account), '-inf', '+inf'),
    );
    return texts.map((text) => JSON.parse(text) as Logged);
  }

  async remove(account: string): Promise<void> {
    const now = this.#now();
    const minute = Math.floor(now / MINUTE_MS);
    const hours = hoursOf(minute - KEPT_MINUTES, minute + 1);
    const keys = [
      this.#keyOf('removed', account),
      ...hours.map((hour) => this.#hoursKey(account, hour)),
      ...hours.map((hour) => `${this.#keyOf('hour', account)}:${hour}`),
      this.#keyOf('log', account),
    ];
    const args = [now, KEPT_MS + HOUR_MS, account, hours.length];
    await this.#connection.call((client) => client.eval(REMOVE_SCRIPT, keys.length, ...keys, ...args));
  }

  async removedAt(account: string): Promise<number> {
    return Number(await this.#connection.call((client) => client.get(this.#keyOf('removed', account))));
  }

  close(): Promise<void> {
    return this.#connection.close();
  }

  /** Puts in the outbox the jobs that there is room for, and returns the others. */
  async #place(hour: number, jobs: readonly Job[]): Promise<Job[]> {
    const wanted = noBytes();
    for (const { kind, bytes } of jobs) wanted[kind] += bytes;
    const left = await this.#budget.claim(hour, wanted);
    const unplaced: Job[] = [];
    await mapInSlices(jobs, (job) => {
      const { account, kind, bytes, weight, key, args } = job;
      if (bytes > left[kind]) return void unplaced.push(job);
      const parcel = this.#outbox.reserve(this.#laneOf(this.#stemOf(account)), weight, hour);
      if (!parcel) return;
      left[kind] -= bytes;
      parcel.claimed[kind] += bytes;
      parcel.keys.push(this.#keyOf('removed', account), key);
      parcel.args.push(...args);
    });
    for (const kind of KINDS) this.#budget.change(fieldOf(kind, hour), -left[kind]);
    return unplaced;
  }

  /** Accounts share the hashes of hours, so a write claims room for each only once. `hashes` has those that it has claimed. */
  #cellsJob(kind: 'minutes' | 'hours', addition: Addition, now: number, hashes: Set<string>): Job {
    const { account, minute, since, cells } = addition;
    const hour = hourOf(minute);
    const [key, field] =
      kind === 'minutes'
        ? [`${this.#keyOf('hour', account)}:${hour}`, String(minute % 60)]
        : [this.#hoursKey(account, hour), account];
    const text = JSON.stringify(cells);
    const lifetime = Math.ceil((hour + 1) * HOUR_MS + KEPT_MS - now);
    const ofHash = hashes.has(key) ? 0 : OVERHEAD.hash + sizeOf(key);
    if (kind === 'hours') hashes.add(key);
    const bytes = account === EVERYONE ? 0 : ofHash + OVERHEAD.field + sizeOf(field) + sizeOf(text);
    const args = [kind.charAt(0), mostKeys(account), lifetime, field, since, text];
    return { account, kind, bytes, weight: cells.length, key, args, addition };
  }

  #logJob(account: string, entries: readonly Logged[]): Job {
    const key = this.#keyOf('log', account);
    const args = ['l', mostLogged(account), KEPT_MS, entries.length];
    let bytes = OVERHEAD.log + sizeOf(key);
    for (const entry of entries) {
      const text = JSON.stringify(entry);
      args.push(entry[1], text);
      bytes += OVERHEAD.entry + sizeOf(text);
    }
    return { account, kind: 'logs', bytes: account === EVERYONE ? 0 : bytes, weight: entries.length, key, args };
  }

  #warnFull(kind: Kind, now: number): void {
    if (now - this.#warnedAt < WARN_EVERY_MS) return;
    this.#warnedAt = now;
    this.#log.warn({ kind }, "accounts' activity has no room and is being left out; raise --max-activity-bytes");
  }

  #stemOf(account: string): string {
    return (account === EVERYONE ? this.#keys.sharedHome : this.#keys.homeOf(account)) + STEM;
  }

  #keyOf(kind: 'hour' | 'log' | 'removed', account: string): string {
    return `${this.#stemOf(account)}${kind}:${escapeName(account)}`;
  }

  /** One hash for all the accounts of a partition, since a key costs Redis several times what a field does. */
  #hoursKey(account: string, hour: number): string {
    return this.#keys.homeOf(account) + HOURS_STEM + hour;
  }

  /** On Cluster, one script reaches one partition. */
  #laneOf(stem: string): string {
    return this.isPartitioned ? stem : this.#stemOf(EVERYONE);
  }
}
