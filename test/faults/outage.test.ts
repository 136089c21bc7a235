import { createHash } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { Redis } from 'ioredis';
import { afterAll, beforeAll, describe, test, vi } from 'vitest';
import { apiOf } from '../support/api.ts';
import { chat, chats } from '../support/chat.ts';
import { sendSteadily, startOutageStack } from '../support/outage.ts';
import { readingOf, tally } from '../support/readings.ts';

const PRICE = 1e6;
const inTurn = test.sequential;
const policy = (mode, more = '') => `
version: 1
onStoreFailure: ${mode}
identity: { account: { header: x-account } }
limits:
  daily: { count: requests, window: 1d, default: 12 }
  slots: { count: slots, default: 100, queue: 10 }
accounts:
  queued: { limits: { slots: 2 } }
  busy: { limits: { daily: 100, slots: unlimited } }
endpoints:
  chat: { match: [POST /v1/chat/completions], price: { request: 1 } }
${more}`;
const WALLET = 'wallet: {}';
const as = (account) => ({ headers: { 'x-account': account } });

/** Redis is down at first. */
async function start(text) {
  const stack = await startOutageStack({ policy: text }, true);
  const [{ store }] = stack.replicas;
  return {
    ...stack,
    /** Brings Redis back, and puts a policy in force. */
    async resume(next) {
      await stack.redis.mend();
      const hash = createHash('sha256').update(next).digest('hex');
      await writeFile(stack.policyFile, next);
      await vi.waitUntil(() => stack.replicas.every(({ policy }) => hash.startsWith(policy().hash)), 20_000);
      await stack.calm();
    },
    fund: (account, dollars) => store.credit(account, { id: 'first', kind: 'purchase', amount: dollars * PRICE }),
    charged: async (account) => (await store.readAccount(account)).wallet.charged / PRICE,
    used: async (account, limit) => (await readingOf(stack.replicas[0], account, limit)).used,
    /** One after another, so that the replicas take turns. */
    async statuses(count, account) {
      const statuses = [];
      while (statuses.length < count) statuses.push((await chat(stack.url, as(account))).status);
      return tally(statuses);
    },
    /** Admits on one replica, past Envoy. */
    admit(index, account, more = {}) {
      const { limiter, policy } = stack.replicas[index];
      const work = { endpoint: policy().endpoints.get('chat') };
      const id = crypto.randomUUID();
      return limiter.admit({
        id,
        repeatable: false,
        caller: { account },
        work,
        wait: 'never',
        heartbeats: true,
        ...more,
      });
    },
    /** Lets both replicas see the account as it is now. */
    show: (account) => Promise.all(stack.replicas.map(({ limiter }) => limiter.usage({ account }, 'test'))),
  };
}

describe.concurrent.each(['local', 'allow', 'deny'])('%s', (mode) => {
  let t: Awaited<ReturnType<typeof start>>;
  beforeAll(async () => {
    t = await start(policy(mode));
  });
  afterAll(() => t?.stop());

  inTurn('with Redis down at start, and 200 requests in a second', async ({ expect }) => {
    const answers = await sendSteadily(200, 1, async () => (await chat(t.url, as('busy'))).status);
    const during = tally(answers.map(({ result }) => result));
    expect(during).toEqual({ local: { 200: 100, 429: 100 }, allow: { 200: 200 }, deny: { 503: 200 } }[mode]);

    await t.redis.mend();
    await t.calm();
    await expect.poll(() => t.used('busy', 'daily').catch(() => {})).toBe(during[200] ?? 0);
    expect(await t.statuses(14, 'fresh')).toEqual({ 200: 12, 429: 2 });
  });

  inTurn('a waiter is answered as the mode says, and leaves no place behind', async ({ expect }) => {
    await t.resume(policy(mode));
    const holders = [await t.admit(0, 'queued'), await t.admit(1, 'queued')];
    const waiters = chats(4, t.url, as('queued'));
    await expect.poll(() => t.replicas[0].limiter.waiters.size + t.replicas[1].limiter.waiters.size).toBe(4);
    t.redis.fail('refusing');
    expect(tally((await waiters).map(({ status }) => status))).toEqual({ [mode === 'deny' ? 503 : 200]: 4 });
    for (const { lease } of holders) await t.replicas[0].limiter.settle(lease, {});
    await t.redis.mend();
    await t.calm();
    await expect.poll(() => t.replicas[0].store.openLeases('queued', 9).catch(() => {})).toEqual([]);
  });

  inTurn.for(['refusing', 'silent'])('with Redis %s, each request is charged once', async (fault, { expect }) => {
    await t.resume(policy(mode, WALLET));
    const account = `while-${fault}`;
    await t.fund(account, 100);
    expect(await t.statuses(3, account)).toEqual({ 200: 3 });
    await expect.poll(() => t.charged(account)).toBe(3);
    const running = await t.admit(0, account);
    await t.show(account);

    t.redis.fail(fault);
    const during = tally((await chats(30, t.url, as(account))).map(({ status }) => status));
    expect(during).toEqual({ local: { 200: 8, 429: 22 }, allow: { 200: 30 }, deny: { 503: 30 } }[mode]);
    for (const { limiter } of t.replicas) await limiter.settle(running.lease, {});
    const credit = { id: 'second', kind: 'purchase', amount: 5 };
    expect((await apiOf(t.replicas[0])('POST', `/v1/accounts/${account}/credits`, credit)).status).toBe(503);

    await t.redis.mend();
    await t.calm();
    const served = 4 + (during[200] ?? 0);
    await expect.poll(() => t.charged(account).catch(() => {})).toBe(served);
    await t.calm();
    expect([await t.charged(account), await t.used(account, 'daily'), await t.used(account, 'slots')]).toEqual([
      served,
      served,
      0,
    ]);
    expect((await t.replicas[0].store.readAccount(account)).wallet.pots).toEqual([
      { name: 'paid', balance: (100 - served) * PRICE, held: 0 },
    ]);
  });

  if (mode !== 'local') return;

  inTurn('shares the last known balance, and refuses an account whose balance it never saw', async ({ expect }) => {
    await t.resume(policy('local', WALLET));
    await Promise.all([t.fund('poor', 4), t.fund('unseen', 4)]);
    await t.show('poor');
    t.redis.fail('refusing');
    expect(await t.statuses(10, 'poor')).toEqual({ 200: 4, 429: 6 });
    expect(await t.statuses(2, 'unseen')).toEqual({ 503: 2 });
  });

  inTurn('a key that was never seen is refused, and a Redis that comes back empty is believed', async ({ expect }) => {
    await t.resume(policy('local').replace(/identity:.*/, 'identity: { apiKeys: registered }'));
    const api = apiOf(t.replicas[0]);
    const key = (name) => ({ headers: { authorization: `Bearer sk-${name}-0123456789abcdef` } });
    await api('PATCH', '/v1/accounts/acme', {});
    for (const name of ['seen', 'unseen'])
      await api('PUT', `/v1/accounts/acme/keys/${name}`, { secret: `sk-${name}-0123456789abcdef` });
    expect(tally((await chats(6, t.url, key('seen'))).map(({ status }) => status))).toEqual({ 200: 6 });
    t.redis.fail('refusing');
    expect((await chat(t.url, key('seen'))).status).toBe(200);
    expect((await chat(t.url, key('unseen'))).error.code).toBe('limiter_unavailable');

    const direct = new Redis(t.redis.directUrl);
    await direct.flushall().finally(() => direct.disconnect());
    await t.redis.mend();
    await t.calm();
    await expect
      .poll(async () => tally((await chats(4, t.url, key('seen'))).map(({ status }) => status)))
      .toEqual({ 401: 4 });
  });

  inTurn('a replica that stops says what is lost', async ({ expect }) => {
    await t.resume(policy('local'));
    const { lease } = await t.admit(0, 'leaving', { id: 'unlucky' });
    t.redis.fail('refusing');
    await t.replicas[0].limiter.settle(lease, { tokens: 7 });
    await t.replicas[0].close();
    const lost = t.logs.filter(({ msg }) => msg === 'a settle is lost');
    expect(lost).toMatchObject([{ account: 'leaving', id: 'unlucky', outcome: { tokens: 7 } }]);
  });
});
