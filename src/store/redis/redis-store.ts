import { randomBytes } from 'node:crypto';
import type { Outcome } from '../../domain/facts.ts';
import type { SocketUsage } from '../../domain/usage.ts';
import { OccupancyCount } from '../occupancy.ts';
import { compareBytes, escapeName, potOf, SIGNUP_GRANT_ID } from '../terms.ts';
import type * as store from '../types.ts';
import type { Operation } from './arguments.ts';
import { Batcher } from './batcher.ts';
import { ClusterSweep, type HomeSwept } from './cluster-sweep.ts';
import { Connection, type ConnectionOptions } from './connection.ts';
import { reportDurability } from './durability.ts';
import { Keys } from './keys.ts';
import { Library } from './library.ts';
import { memoryUseOf } from './memory-use.ts';
import { Probe } from './probe.ts';
import { RedisBooks } from './redis-books.ts';
import { RedisBus } from './redis-bus.ts';
import { redisWebhooks } from './redis-webhooks.ts';
import { Replication } from './replication.ts';
import {
  type AdmitReply,
  type Answer,
  admitResultOf,
  listOf,
  mergePage,
  pairsOf,
  type ShortCharge,
  walletOf,
  withAccountName,
} from './replies.ts';
import { SharedLeases } from './shared-leases.ts';
import { Sweep } from './sweep.ts';

export interface RedisOptions extends ConnectionOptions {
  readonly prefix?: string | undefined;
  /** Default: Redis's own clock. */
  readonly clock?: (() => number) | undefined;
  /** How long daily rows are kept. */
  readonly booksDays?: number | undefined;
  /** Marks each account that is charged or changed, so that its events outlive this replica. */
  readonly marksForReview?: boolean | undefined;
  /** Lets `ping` pass on a Redis that takes no writes, from which an export still works. */
  readonly readsSuffice?: boolean | undefined;
  /** Makes another version of the store's Lua, to compare with it. */
  readonly editLua?: ((lua: string) => string) | undefined;
}

export async function openRedisStore(options: RedisOptions): Promise<store.Store> {
  const { prefix, clock, log, booksDays, marksForReview, redisWaitReplicas } = options;
  const keys = new Keys(prefix);
  const connection = new Connection(options);
  if (log) connection.client.once('ready', () => void reportDurability(connection.client, log));
  const replication = redisWaitReplicas ? new Replication(connection, redisWaitReplicas) : undefined;
  const library = new Library(connection.client, { log, editLua: options.editLua, scriptOnly: options.readsSuffice });
  const batcher = new Batcher(connection, { keys, library, clock, log, booksDays, marksForReview });
  const forBooks = new Batcher(connection, { keys, library, clock, booksDays });
  const probe = new Probe(connection, batcher, keys, !options.readsSuffice);
  return new RedisStore({ connection, keys, batcher, forBooks, probe, replication });
}

interface Parts {
  readonly connection: Connection;
  readonly keys: Keys;
  readonly batcher: Batcher;
  readonly forBooks: Batcher;
  readonly probe: Probe;
  readonly replication: Replication | undefined;
}

class RedisStore implements store.Store {
  readonly books: RedisBooks;
  private readonly connection: Connection;
  private readonly keys: Keys;
  private readonly batcher: Batcher;
  private readonly probe: Probe;
  private readonly bus: RedisBus;
  private readonly ownSweep: Sweep;
  readonly webhooks: store.Store['webhooks'];
  private readonly replication: Replication | undefined;
  private readonly cluster: { readonly sharedLeases: SharedLeases; readonly sweep: ClusterSweep } | undefined;

  constructor({ connection, keys, batcher, forBooks, probe, replication }: Parts) {
    this.books = new RedisBooks(forBooks, keys, (homes) => this.inReach(homes));
    this.probe = probe;
    this.webhooks = redisWebhooks(batcher, keys, connection.client.isCluster);
    this.replication = replication;
    this.connection = connection;
    this.keys = keys;
    this.batcher = batcher;
    this.bus = new RedisBus(connection, keys);
    this.ownSweep = new Sweep(batcher, keys.homes);
    if (!connection.client.isCluster) return;
    // Work that a later sweep makes good must leave its caller time to finish.
    const sharedLeases = new SharedLeases(batcher, keys, connection.timeoutMs / 4);
    const sweep = new ClusterSweep({
      homes: [...keys.homes, keys.sharedHome],
      patienceMs: connection.timeoutMs / 2,
      now: () => batcher.now(),
      sweepHome: async (home, paused) =>
        (await sharedLeases.run({ op: 'sweepHome', home, paused, mustWrite: true })).result as HomeSwept,
    });
    this.cluster = { sharedLeases, sweep };
  }

  now(): number {
    return this.batcher.now();
  }

  admit(call: store.AdmitCall): Promise<store.AdmitResult> {
    const home = this.keys.homeOf(call.account);
    if (this.cluster && call.checks.some(({ shared }) => shared)) {
      return this.cluster.sharedLeases.admit(call).finally(() => this.cluster?.sweep.wake(home));
    }
    const operation = { op: 'admit', home, account: escapeName(call.account), call };
    return this.run<AdmitReply>(operation, call.checks).then(admitResultOf);
  }

  async renew({ account, id }: store.LeaseRef, fromProxy = false): Promise<store.LeaseView | undefined> {
    const view = await this.ask<store.LeaseView | undefined>('renew', account, { id, fromProxy });
    return view && withAccountName(view);
  }

  async chargeSession({ account, id }: store.LeaseRef, usage: SocketUsage): Promise<store.Charge | undefined> {
    const charge = await this.ask<store.Charge | undefined>('chargeSession', account, { id, usage });
    return charge && withAccountName(charge);
  }

  async settle({ account, id }: store.LeaseRef, outcome: Outcome): Promise<store.Charge | undefined> {
    const op = outcome.polled ? 'settlePoll' : outcome.startedWork === undefined ? 'settle' : 'settleStart';
    const operation = { op, home: this.keys.homeOf(account), account: escapeName(account), id, outcome };
    const { result } = await this.run<store.Charge | ShortCharge>(operation);
    if (!Array.isArray(result)) return result && withAccountName(result);
    const [tokens, cost, estimated, labels] = result;
    return { account, id, labels, tokens, cost, estimated, expired: false };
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
    const countIn = async (homes: readonly string[]): Promise<void> => {
      for (let next: Position | undefined = { at: 1, cursor: '0' }; next; ) {
        const reply: Reply = await this.askAll<Reply>('occupancy', homes, next);
        for (const { counter, tier, leases } of listOf(reply.rows)) count.add(counter, tier, leases);
        next = reply.next;
      }
    };
    await Promise.all(this.inReach([...this.keys.homes, this.keys.sharedHome]).map(countIn));
    return count.rows();
  }

  sweep(): Promise<store.Charge[]> {
    return (this.cluster?.sweep ?? this.ownSweep).run();
  }

  async resetWindows(account: string): Promise<void> {
    await this.ask('resetWindows', account);
  }

  async readAccount(account: string): Promise<store.StoredAccount> {
    type Reply = Omit<store.StoredAccount, 'wallet'> & { wallet: string[] };
    const reply = await this.ask<Reply>('readAccount', account, { signupGrantId: SIGNUP_GRANT_ID });
    const { version, record, hasSignupGrant, firstPurchaseAt } = reply;
    return { version, record, wallet: walletOf(reply.wallet), hasSignupGrant, firstPurchaseAt };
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
    const listIn = (homes: readonly string[]): Promise<string[][]> =>
      this.askAll('listAccounts', homes, { after, most: asked });
    return mergePage((await Promise.all(this.inReach(this.keys.homes).map(listIn))).flat(), asked, most);
  }

  async credit(account: string, credit: store.Credit): Promise<{ applied: boolean; entry: store.LedgerEntry }> {
    const deadline = Date.now() + this.connection.timeoutMs;
    const { applied, entry } = await this.change<{ applied: boolean; entry: string }>('credit', account, {
      id: credit.id,
      credit: JSON.stringify(credit),
      pot: potOf(credit),
      total: credit.kind === 'grant' ? 'granted' : 'purchased',
      amount: credit.kind === 'refund' ? -credit.amount : credit.amount,
    });
    // A sign-up grant is given while a request waits, and given again if it is lost.
    if (this.replication && credit.id !== SIGNUP_GRANT_ID) {
      const home = this.keys.homeOf(account);
      const written = { home, key: `${home}ledger:${escapeName(account)}`, field: credit.id };
      await this.replication.confirm(written, deadline - Date.now());
    }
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

  ping(account?: string): Promise<void> {
    return this.probe.run(account);
  }

  memoryUse(): Promise<number | undefined> {
    return this.connection.call(memoryUseOf);
  }

  async close(): Promise<void> {
    this.batcher.flush();
    this.bus.close();
    await Promise.all([this.connection.close(), this.replication?.close()]);
  }

  private change<Result>(op: string, account: string, details: object): Promise<Result> {
    return this.ask(op, account, { ...details, name: account, nextVersion: randomBytes(9).toString('base64url') });
  }

  private ask<Result>(op: string, account: string, details?: object): Promise<Result> {
    return this.askAt(op, this.keys.homeOf(account), { ...details, account: escapeName(account) });
  }

  /** Groups homes so that one script call can reach all of a group. */
  private inReach(homes: readonly string[]): (readonly string[])[] {
    return this.cluster ? homes.map((home) => [home]) : [homes];
  }

  private async askAll<Result>(op: string, homes: readonly string[], details: object): Promise<Result> {
    return (await this.batcher.run<Result>({ ...details, op, home: homes[0] as string, homes })).result as Result;
  }

  private async askAt<Result>(op: string, home: string, details: object): Promise<Result> {
    return (await this.run<Result>({ ...details, op, home })).result as Result;
  }

  private run<Result>(operation: Operation, checks?: readonly store.Check[]): Promise<Answer<Result>> {
    if (!this.cluster) return this.batcher.run(operation, checks);
    const { sharedLeases, sweep } = this.cluster;
    return sharedLeases.run<Result>(operation, checks).finally(() => sweep.wake(operation.home));
  }
}
