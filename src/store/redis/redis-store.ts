import { randomBytes } from 'node:crypto';
import { Redis } from 'ioredis';
import type { Outcome } from '../../limiter/facts.ts';
import type { Logger } from '../../log.ts';
import { OccupancyCount } from '../occupancy.ts';
import { compareBytes, escapeName, potOf, SIGNUP_GRANT_ID } from '../terms.ts';
import type * as store from '../types.ts';
import { Batcher } from './batcher.ts';
import { reportDurability } from './durability.ts';
import { Keys } from './keys.ts';
import { RedisBus } from './redis-bus.ts';
import { type AdmitReply, admitResultOf, listOf, mergePage, pairsOf, walletOf, withAccountName } from './replies.ts';

export interface RedisOptions {
  readonly url: string;
  readonly prefix?: string | undefined;
  /** Default: Redis's own clock. */
  readonly clock?: (() => number) | undefined;
  readonly timeoutMs?: number | undefined;
  readonly log?: Logger | undefined;
  /** Hears of each failure to connect. */
  readonly onError?: ((error: Error) => void) | undefined;
}

export async function openRedisStore(options: RedisOptions): Promise<store.Store> {
  const { url, prefix, clock, timeoutMs = 5_000, log, onError } = options;
  const keys = new Keys(prefix);
  // ioredis resends unanswered commands after a reconnect, which a batch's receipt makes safe.
  const redis = new Redis(url, {
    commandTimeout: timeoutMs,
    retryStrategy: (attempt: number): number => Math.min(50 * attempt, 500),
    reconnectOnError: (error: Error): 2 | false => error.message.includes('READONLY') && 2,
  });
  let reported = false;
  redis.on('error', (error: Error) => {
    if (!reported) log?.error({ reason: error.message }, 'Cannot reach Redis');
    reported = true;
    onError?.(error);
  });
  redis.on('ready', () => {
    if (reported) log?.info('Redis answers again');
    reported = false;
  });
  if (log) redis.once('ready', () => void reportDurability(redis, log));
  return new RedisStore(redis, keys, new Batcher(redis, { keys, timeoutMs, clock }));
}

class RedisStore implements store.Store {
  private readonly redis: Redis;
  private readonly keys: Keys;
  private readonly batcher: Batcher;
  private readonly bus: RedisBus;

  constructor(redis: Redis, keys: Keys, batcher: Batcher) {
    this.redis = redis;
    this.keys = keys;
    this.batcher = batcher;
    this.bus = new RedisBus(redis, keys);
  }

  now(): number {
    return this.batcher.now();
  }

  async admit(call: store.AdmitCall): Promise<store.AdmitResult> {
    const operation = { ...call, op: 'admit', home: this.keys.homeOf(call.account), account: escapeName(call.account) };
    const { result, now } = await this.batcher.run<AdmitReply>(operation);
    return admitResultOf(result as AdmitReply, now);
  }

  async renew({ account, id }: store.LeaseRef, fromProxy = false): Promise<store.LeaseView | undefined> {
    const view = await this.ask<store.LeaseView | undefined>('renew', account, { id, fromProxy });
    return view && withAccountName(view);
  }

  async settle({ account, id }: store.LeaseRef, outcome: Outcome): Promise<store.Charge | undefined> {
    const charge = await this.ask<store.Charge | undefined>('settle', account, { id, outcome });
    return charge && withAccountName(charge);
  }

  async cancel({ account, id }: store.LeaseRef, asker?: string): Promise<void> {
    await this.ask('cancel', account, { id, asker });
  }

  async connect({ account, id }: store.LeaseRef, secretHash: string, connection: string): Promise<store.Connection> {
    const reply = await this.ask<store.Connection>('connect', account, { id, secretHash, connection });
    return reply.status === 'connected' ? { ...reply, lease: withAccountName(reply.lease) } : reply;
  }

  async inspect({ account, id }: store.LeaseRef): Promise<store.LeaseView | undefined> {
    const view = await this.ask<store.LeaseView | undefined>('inspect', account, { id });
    return view && withAccountName(view);
  }

  async openLeases(account: string, most: number): Promise<store.LeaseView[]> {
    const views = listOf(await this.ask<store.LeaseView[]>('openLeases', account)).map(withAccountName);
    return views.sort((a, b) => a.since - b.since || compareBytes(a.id, b.id)).slice(0, most);
  }

  async occupancy(): Promise<store.Occupancy[]> {
    type Position = { at: number; cursor: string };
    type Reply = { rows: { counter: string; tier?: string; leases: number }[]; next?: Position };
    const count = new OccupancyCount();
    for (let next: Position | undefined = { at: 1, cursor: '0' }; next; ) {
      const reply: Reply = await this.askEverywhere<Reply>('occupancy', next);
      for (const { counter, tier, leases } of listOf(reply.rows)) count.add(counter, tier, leases);
      next = reply.next;
    }
    return count.rows();
  }

  async sweep(): Promise<store.Charge[]> {
    const charges: store.Charge[] = [];
    for (let more = true; more; ) {
      const reply = await this.askEverywhere<{ charges: store.Charge[]; more: boolean }>('sweep', {});
      charges.push(...listOf(reply.charges).map(withAccountName));
      more = reply.more;
    }
    return charges;
  }

  async resetWindows(account: string): Promise<void> {
    await this.ask('resetWindows', account);
  }

  async readAccount(account: string): Promise<store.StoredAccount> {
    type Reply = Omit<store.StoredAccount, 'wallet'> & { wallet: string[] };
    const reply = await this.ask<Reply>('readAccount', account, { signupGrantId: SIGNUP_GRANT_ID });
    return { ...reply, record: reply.record, wallet: walletOf(reply.wallet) };
  }

  writeAccount(account: string, version: string, record: string): Promise<boolean> {
    return this.change('writeAccount', account, { version, record });
  }

  async deleteAccount(account: string): Promise<void> {
    await this.change('deleteAccount', account, {});
  }

  async listAccounts(after: string | undefined, most: number): Promise<store.Page<string>> {
    // Several times a partition's fair share, so that a page is nearly always full.
    const asked = Math.ceil((4 * most) / this.keys.homes.length) + 8;
    return mergePage(await this.askEverywhere<string[][]>('listAccounts', { after, most: asked }), asked, most);
  }

  async credit(account: string, credit: store.Credit): Promise<{ applied: boolean; entry: store.LedgerEntry }> {
    const { applied, entry } = await this.change<{ applied: boolean; entry: string }>('credit', account, {
      id: credit.id,
      credit: JSON.stringify(credit),
      pot: potOf(credit),
      total: credit.kind === 'grant' ? 'granted' : 'purchased',
      amount: credit.kind === 'refund' ? -credit.amount : credit.amount,
    });
    return { applied, entry: JSON.parse(entry) as store.LedgerEntry };
  }

  async listCredits(account: string, after: string | undefined, most: number): Promise<store.Page<store.LedgerEntry>> {
    const from = Number(after ?? 0);
    const entries = listOf(await this.ask<string[]>('listCredits', account, { from, to: from + most }));
    const items = entries.slice(0, most).map((entry) => JSON.parse(entry) as store.LedgerEntry);
    return { items, next: entries.length > most ? String(from + most) : undefined };
  }

  restoreMoney(account: string, wallet: store.Wallet, ledger: readonly store.LedgerEntry[]): Promise<boolean> {
    const { pots, ...totals } = wallet;
    return this.change('restoreMoney', account, {
      wallet: [...Object.entries(totals), ...pots.map((pot) => [`balance:${pot.name}`, pot.balance])].filter(
        ([field, amount]) => amount !== 0 || String(field).startsWith('balance:'),
      ),
      ledger: ledger.map((entry) => [entry.id, JSON.stringify(entry)]),
    });
  }

  readRecord(collection: store.Collection, id: string): Promise<string | undefined> {
    return this.askAt('readRecord', this.keys.homeOfRecord(collection, id), { collection, id });
  }

  swapRecord(collection: store.Collection, id: string, expected?: string, next?: string): Promise<boolean> {
    return this.askAt('swapRecord', this.keys.homeOfRecord(collection, id), { collection, id, expected, next });
  }

  async *scanRecords(collection: store.Collection): AsyncIterable<readonly [string, string]> {
    for (const home of this.keys.homesOf(collection)) {
      // HSCAN repeats fields when the hash is resized meanwhile.
      const seen = new Set<string>();
      let cursor = '0';
      do {
        const [next, flat] = await this.askAt<[string, string[]]>('scanRecords', home, { collection, cursor });
        for (const pair of pairsOf(flat)) {
          if (!seen.has(pair[0])) yield pair;
          seen.add(pair[0]);
        }
        cursor = next;
      } while (cursor !== '0');
    }
  }

  publish(topic: string, message: string): Promise<void> {
    return this.bus.publish(topic, message);
  }

  subscribe(topic: string, listener: (message: string) => void): Promise<void> {
    return this.bus.subscribe(topic, listener);
  }

  async ping(): Promise<void> {
    await this.redis.ping();
  }

  async close(): Promise<void> {
    this.batcher.flush();
    this.bus.close();
    if (this.redis.status === 'ready') await this.redis.quit().catch(() => {});
    this.redis.disconnect();
  }

  private change<Result>(op: string, account: string, details: object): Promise<Result> {
    return this.ask(op, account, { ...details, name: account, nextVersion: randomBytes(9).toString('base64url') });
  }

  private ask<Result>(op: string, account: string, details?: object): Promise<Result> {
    return this.askAt(op, this.keys.homeOf(account), { ...details, account: escapeName(account) });
  }

  private askEverywhere<Result>(op: string, details: object): Promise<Result> {
    return this.askAt(op, this.keys.sharedHome, { ...details, homes: this.keys.homes });
  }

  private async askAt<Result>(op: string, home: string, details: object): Promise<Result> {
    return (await this.batcher.run<Result>({ ...details, op, home })).result as Result;
  }
}
