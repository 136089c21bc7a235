import { randomUUID } from 'node:crypto';
import { afterAll, afterEach, beforeAll, expect } from 'vitest';
import { holderOf } from './readings.ts';
import { type Stack, startStack } from './stack.ts';

/** Real Envoy and Redis around the enclosing suite, with a clock that the tests set. */
export function useClockedStack(policy: string) {
  const t = {
    now: Date.parse('2040-03-01T12:00:00Z'),
    stack: undefined as unknown as Stack,

    /** Stores an account whose API keys are `ID/KEY`. Unless `keys` says otherwise, it has the key `main`. */
    async account(id, { keys = { main: {} }, ...settings } = {}) {
      const { store } = t.stack.replicas[0];
      const list = Object.entries(keys).map(([key, limits]) => ({
        id: key,
        sha256: holderOf(`${id}/${key}`).keyHash,
        limits,
      }));
      for (const { sha256 } of list) await store.swapRecord('keys', sha256, undefined, id);
      const { version } = await store.readAccount(id);
      expect(await store.writeAccount(id, version, JSON.stringify({ ...settings, keys: list }))).toBe(true);
      return `${id}/${list[0].id}`;
    },

    purchase(account, amount) {
      return t.stack.replicas[0].store.credit(account, { id: randomUUID(), kind: 'purchase', amount });
    },

    /** A POST with a body, and a GET without. */
    async send(key, path, body?, method = body ? 'POST' : 'GET') {
      const response = await fetch(t.stack.url + path, {
        method,
        headers: { authorization: `Bearer ${key}`, 'content-type': 'application/json' },
        body: JSON.stringify(body),
      });
      const text = await response.text();
      const limitHeaders = [...response.headers].filter(([name]) => /ratelimit|retry/.test(name));
      return {
        status: response.status,
        headers: Object.fromEntries(limitHeaders),
        body: text ? JSON.parse(text) : undefined,
        allHeaders: response.headers,
      };
    },

    /** Uses up a rate without Envoy, which is quicker. Every one of the requests must pass. */
    async fill(key, endpointName, count) {
      const { limiter, policy } = t.stack.replicas[0];
      const work = { endpoint: policy().endpoints.get(endpointName) };
      const request = { repeatable: false, caller: holderOf(key), work, wait: 'never', heartbeats: false };
      for (let left = count; left > 0; left -= 250) {
        const batch = Array.from({ length: Math.min(left, 250) }, () =>
          limiter.admit({ ...request, id: randomUUID() }),
        );
        expect((await Promise.all(batch)).filter(({ outcome }) => outcome !== 'admitted')).toEqual([]);
      }
    },

    /** The account's wallet, once all its requests have been settled. */
    async settled(account) {
      const { store } = t.stack.replicas[0];
      await expect.poll(() => store.openLeases(account, 1), { interval: 10, timeout: 10_000 }).toEqual([]);
      return (await store.readAccount(account)).wallet;
    },
  };
  beforeAll(async () => {
    t.stack = await startStack({ policy, clock: () => t.now });
  });
  afterEach(() => t.stack.provider.reset());
  afterAll(() => t.stack?.stop());
  return t;
}
