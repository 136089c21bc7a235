import { describe, expect, it } from 'vitest';
import { harness, spent, verdict } from './harness.ts';

describe('a counter', () => {
  const limit = (keys = {}, name = 'cap') =>
    `limits: { ${name}: ${JSON.stringify({ count: 'requests', window: '1m', default: 5, ...keys })} }`;

  it.each([
    ['survives a new value', limit({ default: 2 }), 3],
    ['survives another spelling', limit({ window: '60s', per: ['account'] }), 3],
    ['survives a new when, label and shadow', limit({ when: { model: 'm' }, label: 'Cap', shadow: true }), 3],
    ['survives a new tier', `${limit()}\ntiers: [{ name: gold, limits: { cap: 9 } }]`, 3],
    ['restarts with a new count', limit({ count: 'tokens' }), 0],
    ['restarts with a new window', limit({ window: '2m' }), 0],
    ['restarts per key', limit({ per: 'key' }), 0],
    ['restarts when it becomes shared', limit({ per: 'all' }), 0],
    ['restarts with a new name', limit({}, 'other'), 0],
  ])('%s', async (_, edited, used) => {
    const t = harness(limit());
    await t.admitted(3);
    t.edit(edited);
    expect(Object.values(await t.used())).toEqual([used]);
  });

  it('gives a true wait after its value falls below what is used', async () => {
    const t = harness(limit());
    for (const _ of [1, 2, 3]) {
      await t.admit();
      t.advance(10_000);
    }
    t.edit(limit({ default: 1 }));
    expect((await t.refusal()).retryAfter).toBe(50);
  });
});

it('settles a running lease under the terms that admitted it', async () => {
  const policy = (window, price) => `models: { m: { price: { input: ${price}, output: 0 } } }
limits: { tpm: { count: tokens, window: ${window}, default: 1000 }, running: { count: slots, default: 1 } }`;
  const t = harness(policy('1m', 2));
  const running = await t.admit({ model: 'm', input: 100, output: 0 });
  t.edit(policy('2m', 9));
  expect(await t.settle(running, spent(300))).toMatchObject({ tokens: 300, cost: 600 });
  expect(await t.used()).toEqual({ tpm: 0, running: 0 });
  t.edit(policy('1m', 9));
  expect(await t.used()).toEqual({ tpm: 300, running: 0 });
});

describe('a waiter', () => {
  const policy = (keys) => `limits: { running: { count: slots, default: 1, queue: 5, ${keys} } }`;

  it.each(['here', 'polling'])('waiting %s leaves the line when its limit stops applying to it', async (wait) => {
    const t = harness(policy('when: { model: [a, b] }'));
    const running = await t.admit({ model: 'a' });
    const waiter = await t.admit({ model: 'b', wait });
    t.edit(policy('when: { model: a }'));
    expect(verdict(await (waiter.turn ?? t.limiter.poll(waiter.lease)))).toBe('admitted');
    await t.settle(running);
    expect(await t.verdicts({ model: 'a' })).toEqual(['admitted']);
  });

  it('times out by the maxWait that it joined with', async () => {
    const t = harness(policy('maxWait: 10s'));
    await t.admit();
    const { turn } = await t.admit({ wait: 'here' });
    const deadline = t.now + 10_000;
    t.edit(policy('maxWait: 5m'));
    await new Promise(setImmediate);
    expect(t.limiter.waiters.places()).toMatchObject([{ deadline }]);
    t.advance(10_000);
    const { code, message } = (await turn).refusal;
    expect(code).toBe('queue_timeout');
    expect(message).toMatch(/^No slot came free in time: /);
  });
});
