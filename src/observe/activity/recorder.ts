import { setImmediate } from 'node:timers/promises';
import { succeedsWithin } from '../../lib/deadline.ts';
import type { Logger } from '../../lib/log.ts';
import { SLICE } from '../../lib/slices.ts';
import type { Decision, Refusal } from '../../limiter/decision.ts';
import { refuseEarly } from '../../limiter/decision.ts';
import type { Limiter } from '../../limiter/limiter.ts';
import type { Charge } from '../../store/types.ts';
import { raisePeak } from './cells.ts';
import { Rankings } from './rankings.ts';
import { RefusalBuffer } from './refusal-buffer.ts';
import { Tallies } from './tallies.ts';
import { type ActivityStore, type Addition, BY_LIMIT, EVERYONE, FULL } from './types.ts';

export interface RecorderOptions {
  readonly events: Limiter['events'];
  readonly store: ActivityStore;
  readonly log: Logger;
  now(): number;
}

const FLUSH_EVERY_MS = 1000;
const CELLS_OF_ENDED_MINUTES = 4000;
const CELLS_OF_RUNNING_MINUTE = 200;
const PROBE_MS = 500;
const LAST_FLUSH_MS = 3000;
const WARN_EVERY_MS = 60_000;

/** Counts what the limiter announces, and writes it in the background. */
export class Recorder {
  readonly store: ActivityStore;
  readonly #options: RecorderOptions;
  readonly #tallies = new Tallies();
  readonly #refusals = new RefusalBuffer();
  readonly #rankings = new Rankings();
  #writing: Promise<void> = Promise.resolve();
  #timer: NodeJS.Timeout | undefined;
  #closed = false;
  #warnedAt = -Infinity;

  constructor(options: RecorderOptions) {
    const { events, store, now } = options;
    this.#options = options;
    this.store = store;
    events.on('decision', (decision, _waitedMs, isConnection) => {
      // The request that opened the session has been counted.
      if (!isConnection || decision.outcome === 'refused') this.#decided(decision);
    });
    events.on('earlyRefusal', (refusal, requestId) => this.#decided(refuseEarly(requestId, refusal, now())));
    events.on('charge', (charge) => this.#charged(charge));
  }

  start(): void {
    if (this.#closed) return;
    this.#timer = setTimeout(() => void this.step().then(() => this.start()), FLUSH_EVERY_MS).unref();
  }

  /** Writes one second's allowance. Never rejects. */
  step(): Promise<void> {
    this.#writing = this.#writing
      .then(() => this.#write())
      .catch((err: unknown) => this.#options.log.error({ err }, 'could not record activity'));
    return this.#writing;
  }

  /** Writes everything, for a process that takes no more requests. */
  async flush(): Promise<void> {
    do await this.step();
    while (!this.#tallies.isEmpty);
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#timer);
    const flushed = this.flush();
    // A store that is down must not hold up the exit.
    const answers = await succeedsWithin(PROBE_MS, Promise.race([flushed, this.store.removedAt(EVERYONE)]));
    if (answers) await succeedsWithin(LAST_FLUSH_MS, flushed);
    await succeedsWithin(answers ? PROBE_MS : 0, this.store.close());
  }

  #decided(decision: Decision): void {
    const { now, account } = decision;
    const everyone = this.#tallies.ofEveryone(now);
    const own = account === undefined ? undefined : this.#tallies.of(now, account, decision.key);
    for (const { limit, applies, value, used } of decision.readings) {
      if (!applies || used <= 0 || value <= 0 || value === Infinity) continue;
      const cell = limit.scope === 'shared' ? everyone : own;
      if (cell) raisePeak(cell, limit.name, Math.floor((used * FULL) / value));
    }
    if (decision.outcome === 'refused') {
      everyone[4]++;
      if (own) own[4]++;
      this.#refused(decision, decision.refusal);
      return;
    }
    everyone[1]++;
    if (own) own[1]++;
    if (decision.shadowRefusals.length === 0) return;
    everyone[5]++;
    if (own) own[5]++;
    for (const refusal of decision.shadowRefusals) this.#refusals.add(decision, refusal, 1);
  }

  #refused(decision: Decision, refusal: Refusal): void {
    this.#refusals.add(decision, refusal, 0);
    if (!refusal.limit) return;
    const cell = this.#tallies.ofEveryone(decision.now, BY_LIMIT + refusal.limit.name);
    // Past the cap on names, this is the cell that has already counted it.
    if (cell[0].startsWith(BY_LIMIT)) cell[4]++;
  }

  #charged({ account, labels, tokens, cost }: Charge): void {
    if (tokens === 0 && cost === 0) return;
    const now = this.#options.now();
    const everyone = this.#tallies.ofEveryone(now);
    everyone[2] += tokens;
    everyone[3] += cost;
    const own = this.#tallies.of(now, account, labels.key);
    if (!own) return;
    own[2] += tokens;
    own[3] += cost;
  }

  async #write(): Promise<void> {
    const now = this.#options.now();
    const ofRunning = this.#closed ? CELLS_OF_ENDED_MINUTES : CELLS_OF_RUNNING_MINUTE;
    const additions: Addition[] = [];
    for (let taken = 0; taken < CELLS_OF_ENDED_MINUTES; taken += SLICE) {
      const slice = this.#tallies.take(now, SLICE, taken === 0 ? ofRunning : 0);
      additions.push(...slice, ...this.#rankings.add(slice, now));
      if (!this.#tallies.hasEndedBy(now)) break;
      // A slice that is written at once dies in V8's young generation. But each write waits for a Redis that is down.
      const isPrompt = this.#options.now() - now < FLUSH_EVERY_MS;
      if (isPrompt && !this.#closed && !this.store.isPartitioned)
        await this.store.write(additions.splice(0), new Map());
      await setImmediate();
    }
    // Refusals are bounded for each time that they are taken.
    await this.store.write(additions, this.#refusals.take());
    if (this.#tallies.dropped === 0 || now - this.#warnedAt < WARN_EVERY_MS) return;
    this.#options.log.warn({ events: this.#tallies.dropped }, 'too many accounts are active to record them all');
    this.#tallies.dropped = 0;
    this.#warnedAt = now;
  }
}
