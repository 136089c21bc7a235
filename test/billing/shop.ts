import { createHash } from 'node:crypto';
import Stripe from 'stripe';
import { afterAll, beforeAll } from 'vitest';
import { apiOf, SECRETS } from '../support/api.ts';
import { startStack } from '../support/stack.ts';

export const NOW = Date.parse('2027-03-01T12:00:00Z');
export const KEY = 'sk-key-of-acme';

const POLICY = `
version: 1
identity: { apiKeys: registered }
tiers:
  - { name: free, purchased: 0, limits: { rpm: 1 } }
  - { name: paid, purchased: 50, limits: { rpm: 100 } }
limits:
  rpm: { count: requests, window: 1m }
endpoints:
  chat: { match: [POST /v1/chat/completions] }
  images: { match: [POST /v1/images/*] }
accounts:
  acme: { keys: { main: { sha256: "${createHash('sha256').update(KEY).digest('hex')}" } } }
  tokyo: { timezone: Asia/Tokyo }
responses:
  headers: { x-tier: "{tier}" }
`;

export function sign(payload, options = {}) {
  const defaults = { payload, secret: SECRETS.stripeSecret, timestamp: NOW / 1000 };
  return Stripe.webhooks.generateTestHeaderString({ ...defaults, ...options });
}

/** Envoy, Redis and two replicas around the enclosing suite, with the clock stopped at `NOW`. */
export function useShop(options = {}) {
  const shop = {
    stack: undefined,
    api: (method, path, body) => apiOf(shop.stack.replicas[0])(method, path, body),
    async post(body, signature, replica = 0) {
      const response = await fetch(`http://127.0.0.1:${shop.stack.replicas[replica].httpPort}/webhooks/stripe`, {
        method: 'POST',
        headers: {
          'content-type': 'application/json; charset=utf-8',
          ...(signature && { 'stripe-signature': signature }),
        },
        body,
      });
      return { status: response.status, ...(await response.json()) };
    },
    send(event, replica = 0) {
      const payload = JSON.stringify(event, null, 2);
      return shop.post(payload, sign(payload), replica);
    },
    stored: (account) => shop.stack.replicas[0].store.readAccount(account),
    purchased: async (account) => (await shop.stored(account)).wallet.purchased / 1e6,
    async ledger(account) {
      const { body } = await shop.api('GET', `/v1/accounts/${account}/credits`);
      return body.items.map(({ id, kind, amount }) => `${id} ${kind} ${amount}`);
    },
  };
  beforeAll(async () => {
    shop.stack = await startStack({ policy: POLICY, clock: () => NOW, ...options });
  });
  afterAll(() => shop.stack?.stop());
  return shop;
}
