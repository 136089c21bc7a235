import type { Logger } from '../log.ts';
import { Connection, type ConnectionOptions } from '../store/redis/connection.ts';
import { Keys } from '../store/redis/keys.ts';
import { escapeName } from '../store/terms.ts';
import { Outbox } from './outbox.ts';
import { REMOVE_SCRIPT } from './redis-script.ts';
import type { ActivityStore, Addition, Cell, Logged, StoredMinute, Total } from './types.ts';
import { EVERYONE, KEPT_MINUTES, KEPT_MS, MINUTE_MS, mostKeys, mostLogged } from './types.ts';

export interface RedisActivityOptions extends ConnectionOptions {
  readonly prefix?: string | undefined;
  readonly log: Logger;
  now(): number;
}

/** With the version of activity's own format. */
const STEM = 'activity1:';
const HOUR_MS = 3_600_000;
const TIMEOUT_MS = 2000;

const hourOf = (minute: number): number => Math.floor(minute / 60);
const hoursOf = (from: number, to: number): number[] =>
  Array.from({ length: hourOf(to) - hourOf(from) + 1 }, (_, at) => hourOf(from) + at);

/** Activity in Redis, over a connection of its own, so that no decision waits behind it or hears of its failures. */
export class RedisActivity implements ActivityStore {
  readonly #connection: Connection;
  readonly #keys: Keys;
  readonly #outbox: Outbox;
  readonly #now: () => number;

  constructor(options: RedisActivityOptions) {
    this.#keys = new Keys(options.prefix);
    this.#connection = new Connection({ ...options, redisTimeout: TIMEOUT_MS, log: undefined });
    this.#outbox = new Outbox(this.#connection, options.log);
    this.#now = options.now;
  }

  write(additions: readonly Addition[], logs: ReadonlyMap<string, readonly Logged[]>): Promise<Total[]> {
    const now = this.#now();
    for (const addition of additions) {
      const { account, minute, since, cells } = addition;
      const stem = this.#stemOf(account);
      const parcel = this.#outbox.reserve(this.#laneOf(stem), cells.length);
      if (!parcel) continue;
      const name = escapeName(account);
      const lifetime = Math.ceil((hourOf(minute) + 1) * HOUR_MS + KEPT_MS - now);
      parcel.keys.push(`${stem}removed:${name}`, `${stem}hour:${name}:${hourOf(minute)}`);
      parcel.args.push('m', mostKeys(account), lifetime, minute % 60, since, JSON.stringify(cells));
      parcel.additions.push(addition);
    }
    for (const [account, entries] of logs) {
      const parcel = this.#outbox.reserve(this.#laneOf(this.#stemOf(account)), entries.length);
      if (!parcel) continue;
      parcel.keys.push(this.#keyOf('removed', account), this.#keyOf('log', account));
      parcel.args.push('l', mostLogged(account), KEPT_MS, entries.length);
      for (const entry of entries) parcel.args.push(entry[1], JSON.stringify(entry));
    }
    return this.#outbox.send();
  }

  async minutes(account: string, from: number, to: number): Promise<StoredMinute[]> {
    const read = async (hour: number): Promise<StoredMinute[]> => {
      const fields = await this.#connection.call((client) => client.hgetall(`${this.#keyOf('hour', account)}:${hour}`));
      return Object.entries(fields).map(([field, text]) => [hour * 60 + Number(field), JSON.parse(text) as Cell[]]);
    };
    return (await Promise.all(hoursOf(from, to).map(read))).flat().filter(([minute]) => minute >= from && minute <= to);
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
    const hours = hoursOf(minute - KEPT_MINUTES, minute + 1).map((hour) => `${this.#keyOf('hour', account)}:${hour}`);
    const keys = [this.#keyOf('removed', account), this.#keyOf('log', account), ...hours];
    await this.#connection.call((client) => client.eval(REMOVE_SCRIPT, keys.length, ...keys, now, KEPT_MS + HOUR_MS));
  }

  async removedAt(account: string): Promise<number> {
    return Number(await this.#connection.call((client) => client.get(this.#keyOf('removed', account))));
  }

  close(): Promise<void> {
    return this.#connection.close();
  }

  #stemOf(account: string): string {
    return (account === EVERYONE ? this.#keys.sharedHome : this.#keys.homeOf(account)) + STEM;
  }

  #keyOf(kind: 'hour' | 'log' | 'removed', account: string): string {
    return `${this.#stemOf(account)}${kind}:${escapeName(account)}`;
  }

  /** On Cluster, one script reaches one partition. */
  #laneOf(stem: string): string {
    return this.#connection.client.isCluster ? stem : this.#stemOf(EVERYONE);
  }
}
