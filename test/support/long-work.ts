import { randomUUID } from 'node:crypto';
import { afterAll, afterEach, beforeAll, beforeEach, expect } from 'vitest';
import { apiOf, SECRETS } from './api.ts';
import { holderOf, readingOf } from './readings.ts';
import { type Stack, type StackOptions, startStack } from './stack.ts';

/** Real Envoy, two replicas and Redis on a clock that the tests set. Each test has an account of its own, with $10. */
export function useFundedStack(options: StackOptions) {
  const t = {
    now: Date.parse('2040-03-01T12:00:00Z'),
    stack: undefined as unknown as Stack,
    account: '',
    key: '',
    admin: (method, path, body?) => apiOf(t.stack.replicas[0])(method, `/v1/accounts/${t.account}${path}`, body),
    /** The leases API, as a backend calls it. */
    backend: (lease, action, body?) =>
      apiOf(t.stack.replicas[1], SECRETS.leaseToken)('POST', `/v1/leases/${lease}/${action}`, body),
    /** The lease that the upstream was given last. */
    lastLease: () => t.stack.provider.requests.at(-1).headers['x-tiergate-lease'],
    view: (lease) => t.stack.replicas[0].limiter.inspect(lease),
    used: async (limit) => (await readingOf(t.stack.replicas[0], holderOf(t.key), limit)).used,

    async post(path, body = {}, signal?) {
      const headers = { authorization: `Bearer ${t.key}`, 'content-type': 'application/json' };
      const response = await fetch(t.stack.url + path, { method: 'POST', headers, body: JSON.stringify(body), signal });
      return { status: response.status, headers: response.headers, body: await response.json() };
    },

    async pass(ms) {
      t.now += ms;
      await t.stack.replicas[1].limiter.sweep();
    },

    /** Waits until the account has this many slots taken, and these dollars held and charged. */
    async expectBooks(slots, held, charged) {
      const books = async () => {
        const { wallet } = await t.stack.replicas[0].store.readAccount(t.account);
        const onHold = wallet.pots.reduce((sum, pot) => sum + pot.held, 0);
        return { slots: await t.used('slots'), held: onHold / 1e6, charged: wallet.charged / 1e6 };
      };
      await expect.poll(books, { timeout: 10_000 }).toEqual({ slots, held, charged });
    },
  };
  beforeAll(async () => {
    t.stack = await startStack({ ...options, clock: () => t.now });
  });
  beforeEach(async () => {
    t.account = randomUUID();
    t.key = `sk-${randomUUID()}`;
    await t.admin('PATCH', '', {});
    await t.admin('PUT', '/keys/main', { secret: t.key });
    await t.admin('POST', '/credits', { id: 'first', kind: 'purchase', amount: '10' });
  });
  afterEach(() => t.stack.provider.reset());
  afterAll(() => t.stack?.stop());
  return t;
}
