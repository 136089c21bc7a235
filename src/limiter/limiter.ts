import { randomBytes } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { Directory } from '../accounts/directory.ts';
import type { AdmitRequest, Caller, Outcome } from '../domain/facts.ts';
import type { SocketUsage } from '../domain/usage.ts';
import type { Logger } from '../lib/log.ts';
import type { Policy, Subject } from '../policy/types.ts';
import { wakeTopic } from '../store/terms.ts';
import type { Charge, LeaseView, Store, WaitTerms } from '../store/types.ts';
import { BackgroundTasks } from './background-tasks.ts';
import { Decider } from './decider.ts';
import {
  type Admitted,
  type Decision,
  type Queued,
  type Refusal,
  type Refused,
  refuseEarly,
  type UsageReport,
  type Waiting,
} from './decision.ts';
import { decodeLease, encodeLease } from './lease-token.ts';
import { Pools } from './pools.ts';
import { withModelPrices } from './prices.ts';
import { UNAVAILABLE } from './refusals.ts';
import { Rollbacks } from './rollbacks.ts';
import { type Connecting, connectSession } from './sessions.ts';
import type { InLine } from './store-call.ts';
import { packRequest, unpackRequest } from './stored-request.ts';
import { WaitingRoom } from './waiting-room.ts';

export interface LimiterOptions {
  readonly store: Store;
  readonly log: Logger;
  policy(): Policy;
}

export interface LimiterEvents {
  /** Once for each request or connection that is admitted or refused. `waitedMs` is undefined if it stood in no line. */
  decision: [decision: Decision, waitedMs: number | undefined, isConnection: boolean];
  charge: [charge: Charge];
  /** This replica has changed its settings or credits. */
  accountChanged: [account: string];
  /** How long `admit` took to give its first answer. */
  answered: [tookMs: number];
  /** A door refused a request without asking for a decision. */
  earlyRefusal: [refusal: Refusal, requestId: string];
  /** A door settled a response that it could not read, because the upstream had compressed it. */
  compressed: [];
}

const ACCOUNT_TOPIC = 'account';
const LOG_EVERY_MS = 5_000;
const ROLLBACK_FAILED = 'could not roll back a grant or a place in line';

/**
 * Admits, renews and settles, knowing nothing of the doors. A lease that cannot be read is an unknown one.
 * When the store fails, decisions are refusals, and the other methods reject.
 */
export class Limiter {
  readonly events = new EventEmitter<LimiterEvents>();
  readonly directory: Directory;
  readonly pools: Pools;
  readonly waiters: WaitingRoom;
  readonly #options: LimiterOptions;
  readonly #decider: Decider;
  readonly #backgroundTasks: BackgroundTasks;
  readonly #rollbacks: Rollbacks;
  readonly #here = { replica: randomBytes(9).toString('base64url') };
  readonly #loggedAt = new Map<string, number>();
  #calls = 0;

  constructor(options: LimiterOptions) {
    const { store, policy } = options;
    this.#options = options;
    this.directory = new Directory(options);
    this.pools = new Pools(store);
    const rollbacks = new Rollbacks(store, (err) => this.#logFailure(err, ROLLBACK_FAILED));
    this.#rollbacks = rollbacks;
    this.waiters = new WaitingRoom({ now: () => store.now(), cancel: (claim) => rollbacks.add(claim) });
    this.#decider = new Decider({
      store,
      policy,
      directory: this.directory,
      pools: this.pools,
      inDoubt: ({ call: { account, id, asker, peek } }) => {
        if (asker !== undefined && !peek) void rollbacks.add({ account, id, asker });
      },
    });
    this.#backgroundTasks = new BackgroundTasks({
      store,
      policy,
      pools: this.pools,
      rollbacks,
      sweep: () => this.sweep(),
      logFailure: (err) => this.#logFailure(err, 'could not end the leases that are due'),
    });
  }

  /** Without this, nothing happens in the background: no waiter is woken, and leases end only by `sweep`. */
  async start(): Promise<void> {
    const { store } = this.#options;
    await Promise.all([
      store.subscribe(wakeTopic(this.#here.replica), (name) => this.waiters.wake(name)),
      store.subscribe(ACCOUNT_TOPIC, (account) => this.waiters.poll(account)),
      this.pools.start(),
    ]);
    this.#backgroundTasks.start();
  }

  async close(): Promise<void> {
    this.#backgroundTasks.stop();
    await this.waiters.close();
  }

  policyChanged(): void {
    this.waiters.poll();
  }

  /** Lets the account's waiters, on every replica, use a raised limit at once. Never rejects: they also poll. */
  async accountChanged(account: string): Promise<void> {
    this.#emitSafely(() => this.events.emit('accountChanged', account));
    await this.#options.store.publish(ACCOUNT_TOPIC, account).catch(() => {});
  }

  async admit(request: AdmitRequest): Promise<Decision | Queued | Waiting> {
    const asker = `${this.#here.replica}.${this.#calls++}`;
    const began = performance.now();
    const answer = await this.#decide(request, this.#waitTerms(request), asker);
    this.#emitSafely(() => this.events.emit('answered', performance.now() - began));
    if (answer.outcome !== 'queued') return this.#report(answer, undefined);
    if (request.wait === 'polling') return answer;
    return this.waiters.enter({ account: answer.account, id: request.id, asker }, answer, async () => {
      const again = await this.#decide(fromLine(request), { ...this.#here, again: true }, asker);
      return again.outcome === 'queued' ? again : this.#report(again, again.now - answer.now);
    });
  }

  /** Keeps a polling waiter's place, and admits it at its turn. Any other lease is only described. */
  async poll(lease: string): Promise<Decision | Queued | LeaseView | undefined> {
    const view = await this.inspect(lease);
    if (view?.state !== 'waiting' || view.request === undefined) return view;
    const request = unpackRequest(this.#options.policy(), view.request);
    const answer = request
      ? await this.#decider.decide(fromLine(request), this.#waitTerms(request))
      : refuseEarly(view.id, { code: 'unknown_endpoint', message: 'The policy no longer has this endpoint.' });
    if (answer.outcome === 'refused') await this.cancel(lease).catch((err) => this.#logFailure(err, ROLLBACK_FAILED));
    return answer.outcome === 'queued' ? answer : this.#report(answer, answer.now - view.since);
  }

  async connect(call: Connecting): Promise<Decision> {
    const { store, policy } = this.#options;
    const parts = { store, directory: this.directory, decider: this.#decider, policy: policy() };
    const decision = await connectSession(parts, call).catch((err: unknown) => this.#unavailable(call.requestId, err));
    return this.#report(decision, undefined, true);
  }

  /** Counts and logs a refusal that a door made without asking the store. */
  refuseAtDoor(requestId: string, refusal: Refusal): Refused {
    this.#emitSafely(() => this.events.emit('earlyRefusal', refusal, requestId));
    return refuseEarly(requestId, refusal, this.#options.store.now());
  }

  async inspect(lease: string): Promise<LeaseView | undefined> {
    const ref = decodeLease(lease);
    return ref && this.#options.store.inspect(ref);
  }

  /** `fromProxy`: Envoy also reports the request that opens a session, so its heartbeat is no proof of a connection. */
  async renew(lease: string, fromProxy = false): Promise<LeaseView | undefined> {
    const ref = decodeLease(lease);
    return ref && this.#options.store.renew(ref, fromProxy);
  }

  /** Charges a running session what its WebSocket has used so far. */
  async chargeSession(lease: string, usage: SocketUsage): Promise<void> {
    const ref = decodeLease(lease);
    const charge = ref && (await this.#options.store.chargeSession(ref, usage));
    if (charge) this.#emitSafely(() => this.events.emit('charge', charge));
  }

  /** Undefined when nothing was charged by this call. */
  async settle(lease: string, outcome: Outcome): Promise<Charge | undefined> {
    const ref = decodeLease(lease);
    const charge = ref && (await this.#options.store.settle(ref, withModelPrices(this.#options.policy(), outcome)));
    if (charge) this.#emitSafely(() => this.events.emit('charge', charge));
    return charge;
  }

  /** Ends or corrects the account's background work of that name, by what a poll has shown. */
  settleWork(account: string, name: string, outcome: Outcome): Promise<Charge | undefined> {
    return this.settle(encodeLease({ account, id: name }), outcome);
  }

  /** Rolls back an admission that nobody used, or gives up a place in line. */
  async cancel(lease: string): Promise<void> {
    const ref = decodeLease(lease);
    if (ref) await this.#options.store.cancel(ref);
  }

  /** Rolls back an admission, unless a retry of the call shares it or it is a session's connection. Never rejects. */
  async withdraw({ lease, asker }: Admitted): Promise<void> {
    const ref = lease && decodeLease(lease);
    if (ref && asker !== undefined) await this.#rollbacks.add({ ...ref, asker });
  }

  /** Ends every lease that is due. */
  async sweep(): Promise<Charge[]> {
    const charges = await this.#options.store.sweep();
    for (const charge of charges) this.#emitSafely(() => this.events.emit('charge', charge));
    return charges;
  }

  /** `about` chooses among the counters of limits that are split by model, endpoint, modality or pool. */
  usage(caller: Caller, requestId: string, about: Partial<Subject> = {}): Promise<UsageReport | Refused> {
    return this.#decider.usage(caller, requestId, about);
  }

  #decide(request: AdmitRequest, wait: WaitTerms | undefined, asker: string): Promise<Decision | InLine> {
    return this.#decider
      .decide(request, wait, asker)
      .catch((err) => this.#unavailable(request.requestId ?? request.id, err));
  }

  #waitTerms(request: AdmitRequest): WaitTerms | undefined {
    if (request.wait !== 'polling') return request.wait === 'here' ? this.#here : undefined;
    return { pollWithinMs: this.#options.policy().leasePeriodMs, request: packRequest(request) };
  }

  #report(decision: Decision, waitedMs: number | undefined, isConnection = false): Decision {
    if (decision.outcome === 'refused' && decision.refusal.code === 'model_not_priced') {
      // A policy that answers 404 means to refuse what it does not list, so the mistake is the client's.
      const isMeant = (this.#options.policy().responses.codes.model_not_priced?.status ?? 500) < 500;
      if (!isMeant) this.#logFailure(new Error(decision.refusal.message), 'refused a request that has no price');
    }
    if (decision.outcome === 'admitted' && decision.repeated) return decision;
    this.#emitSafely(() => this.events.emit('decision', decision, waitedMs, isConnection));
    return decision;
  }

  /** The store has already granted the lease, so a listener that throws must not stop the caller from getting it. */
  #emitSafely(emit: () => void): void {
    try {
      emit();
    } catch (err) {
      this.#logFailure(err, 'a listener to decisions or charges failed');
    }
  }

  #unavailable(requestId: string, err: unknown): Refused {
    this.#logFailure(err, 'the store gave no decision, so requests are refused');
    return refuseEarly(requestId, UNAVAILABLE, this.#options.store.now());
  }

  /** A fault that every request meets must not flood the log. */
  #logFailure(err: unknown, message: string): void {
    const now = performance.now();
    if (now - (this.#loggedAt.get(message) ?? -Infinity) < LOG_EVERY_MS) return;
    this.#loggedAt.set(message, now);
    this.#options.log.error({ err }, message);
  }
}

/** The store frees a place in line only for a call that asks for a lease, which the limits may no longer need. */
function fromLine(request: AdmitRequest): AdmitRequest {
  return { ...request, alwaysLease: true };
}
