// The descriptor scenarios' calls, and the limits that they meet: three counters a call, at every service.
import { randomBytes } from 'node:crypto';
import { encodeCall } from './grpc-connection.ts';
import { type Calls, callOnce } from './grpc-load.ts';
import type { Replica } from './replica.ts';
import type { Contender } from './rounds.ts';
import { COUNTERS, OK, verifyCounts } from './verify.ts';

export const LIMITS = { large: 1_000_000_000, small: 10 } as const;
type Size = keyof typeof LIMITS;

const NAMES = ['a', 'b', 'c'];
const VERIFIED_ACCOUNTS = 100;

/** By default no window is so short that it forgets a call before the totals are checked. */
export function policyWith(windows: readonly string[] = ['10m', '1h', '24h']): string {
  const tiers = Object.entries(LIMITS).map(
    ([name, n]) => `  - { name: ${name}, limits: { a: ${n}, b: ${n}, c: ${n} } }`,
  );
  const limits = NAMES.map((name, at) => `  ${name}: { count: requests, window: ${windows[at]} }`);
  return ['version: 1', 'tiers:', ...tiers.reverse(), 'limits:', ...limits].join('\n');
}

export const PEER_CONFIG = [
  'domain: bench',
  'descriptors:',
  ...Object.entries(LIMITS).flatMap(([size, limit]) =>
    NAMES.map((name) => `  - { key: ${size}-${name}, rate_limit: { unit: day, requests_per_unit: ${limit} } }`),
  ),
].join('\n');

export interface Service extends Pick<Contender, 'name' | 'pids'> {
  readonly port: number;
  /** Absent for a peer. */
  readonly replica?: Replica;
  readonly hasPolicy?: boolean;
}

export function serviceOf(name: string, replica: Replica, hasPolicy: boolean): Service {
  return { name, port: replica.port, pids: { cpu: [replica.pid], redisCpu: replica.redis.pids }, replica, hasPolicy };
}

/** Calls to one service for new accounts, which take turns. */
export class Traffic implements Calls {
  readonly prefix = randomBytes(4).toString('hex');
  readonly service: Service;
  readonly port: number;
  readonly limit: number;
  code = OK;
  readonly #bodies: Buffer[];
  #sent = 0;

  constructor(service: Service, accounts: number, size: Size = 'large') {
    this.service = service;
    this.port = service.port;
    this.limit = LIMITS[size];
    this.#bodies = Array.from({ length: accounts }, (_, index) => {
      const account = `${this.prefix}-${index}`;
      const entries = service.hasPolicy
        ? Object.entries({ user: account, tier: size, model: 'some-model' })
        : NAMES.map((name) => [`${size}-${name}`, account]);
      const descriptors = entries.map(([key, value]) => ({ entries: [{ key, value }] }));
      return encodeCall({ domain: service.hasPolicy ? 'tiergate' : 'bench', descriptors });
    });
  }

  next(): Buffer {
    return this.#bodies[this.#sent++ % this.#bodies.length] as Buffer;
  }

  /** Each counter of an even sample of the accounts must hold exactly the calls sent. Call it once, at the end. */
  async verifyTotals(): Promise<void> {
    const accounts = this.#bodies.length;
    for (let index = 0; index < accounts; index += Math.ceil(accounts / VERIFIED_ACCOUNTS)) {
      const sent = Math.floor(this.#sent / accounts) + (index < this.#sent % accounts ? 1 : 0);
      verifyCounts(`${this.service.name}, account ${index}`, await this.#counted(index), Array(COUNTERS).fill(sent));
    }
  }

  async #counted(index: number): Promise<number[]> {
    const { replica, hasPolicy } = this.service;
    // A policy's reply shows only the limit with the least left.
    if (replica && hasPolicy) return replica.used(`${this.prefix}-${index}`);
    const next = (): Buffer => this.#bodies[index] as Buffer;
    const { statuses = [] } = await callOnce({ port: this.port, code: OK, limit: this.limit, next });
    return statuses.map(({ limitRemaining = 0 }) => this.limit - limitRemaining - 1);
  }
}
