import { describe, expect, it, vi } from 'vitest';
import { harness, spent, verdict } from './harness.ts';

const RPM = 'limits:\n  rpm: { count: requests, window: 1h, default: 10 }';
const POLICY = `${RPM}
  tph: { count: tokens, window: 1h, default: 10k }
  running: { count: slots, default: 1 }`;
const CHAT = { input: 100, output: 400 };
const NOTHING = { rpm: 0, tph: 0, running: 0 };
const HELD = { rpm: 1, tph: 500, running: 1 };

function heard(t, event) {
  const values = [];
  t.limiter.events.on(event, (value) => values.push(value));
  return values;
}

describe('a repeated id', () => {
  it('gets the same lease on any replica, and is counted and announced once', async () => {
    const t = harness(POLICY);
    const decisions = heard(t, 'decision');
    const answers = await Promise.all([t, t, t.replica()].map((each) => each.admit({ ...CHAT, id: 'a' })));
    expect(answers.map(({ lease }) => lease)).toEqual(Array(3).fill(decisions[0].lease));
    expect(await t.used()).toEqual(HELD);
    expect(decisions).toHaveLength(1);
  });

  it('is counted once where nothing is held, and apart for each account', async () => {
    const t = harness(RPM);
    expect(await t.admitted(20, { id: 'a' })).toBe(20);
    await t.admit({ id: 'a', account: 'bolt' });
    expect([await t.used(), await t.used({ account: 'bolt' })]).toEqual([{ rpm: 1 }, { rpm: 1 }]);
  });

  it('still gets its lease after the limit that needed one is gone', async () => {
    const t = harness(POLICY);
    const { lease } = await t.admit({ id: 'a' });
    t.edit(RPM);
    expect((await t.admit({ id: 'a' })).lease).toBe(lease);
  });

  it('is decided afresh after a refusal, and refused after its end', async () => {
    const t = harness(POLICY);
    const first = await t.admit({ id: 'a' });
    expect(verdict(await t.admit({ id: 'b' }))).toBe('concurrent_limit_exceeded');
    await t.settle(first);
    expect(await t.verdicts({ id: 'a' }, { id: 'b' })).toEqual(['invalid_request', 'admitted']);
  });
});

describe('a lease', () => {
  it.each(['acme', 'a:b%3A{é}', '語'.repeat(256)])('is settled once, on any replica (%#)', async (account) => {
    const t = harness(POLICY);
    const charges = heard(t, 'charge');
    const running = await t.replica().admit({ ...CHAT, account, id: ':'.repeat(128) });
    await Promise.all([t.settle(running, spent(70)), t.settle(running, spent(900))]);
    await t.limiter.cancel(running.lease);
    expect(charges).toMatchObject([{ account, tokens: 70 }]);
    expect(await t.used({ account })).toEqual({ rpm: 1, tph: 70, running: 0 });
  });

  it('gives everything back when it is cancelled', async () => {
    const t = harness(POLICY);
    await t.limiter.cancel((await t.admit(CHAT)).lease);
    expect(await t.used()).toEqual(NOTHING);
  });

  it('that cannot be read changes nothing', async () => {
    const t = harness(POLICY);
    const { lease: real } = await t.admit(CHAT);
    for (const lease of ['', '!', 'abcd', 'a'.repeat(5000), real.slice(0, -2)]) {
      expect([await t.settle({ lease }), await t.limiter.renew(lease)]).toEqual([undefined, undefined]);
    }
    expect(await t.used()).toEqual(HELD);
  });

  it.each([
    ['without heartbeats lasts maxDuration, and is charged its estimate', false, 0, 1_800_000, 500],
    ['that is never renewed lasts a period, and is charged nothing', true, 0, 30_000, 0],
    ['that falls silent lasts a period more, and is charged its estimate', true, 6, 30_000, 500],
  ])('%s', async (_, heartbeats, renewals, lastsMs, tokens) => {
    const t = harness(POLICY);
    const charges = heard(t, 'charge');
    const running = await t.admit({ ...CHAT, heartbeats });
    for (let sent = 0; sent < renewals; sent++) {
      t.advance(10_000);
      await t.limiter.sweep();
      await t.limiter.renew(running.lease);
    }
    t.advance(lastsMs - 1);
    await t.limiter.sweep();
    expect(await t.used()).toEqual(HELD);
    t.advance(1);
    await t.limiter.sweep();
    expect(await t.used()).toEqual({ rpm: 1, tph: tokens, running: 0 });

    for (const _resend of [1, 2]) await t.settle(running, spent(120));
    expect(charges.map((charge) => charge.tokens)).toEqual([tokens, 120 - tokens]);
    expect((await t.used()).tph).toBe(120);
  });

  it('reaches its caller even if a listener throws', async () => {
    const t = harness(POLICY);
    for (const event of ['decision', 'charge']) {
      t.limiter.events.on(event, () => {
        throw new Error('broken listener');
      });
    }
    expect(await t.settle(await t.admit(CHAT), spent(70))).toMatchObject({ tokens: 70 });
    expect(t.logs).toMatchObject([{ err: { message: 'broken listener' } }]);
  });
});

describe('when the store fails', () => {
  const down = new Error('connection lost');

  function loseNextReply({ store }) {
    const admit = store.admit.bind(store);
    vi.spyOn(store, 'admit').mockImplementationOnce((call) => admit(call).then(() => Promise.reject(down)));
  }

  it('requests are refused with a short wait and one log line, until it is back', async () => {
    const t = harness(POLICY);
    const admit = vi.spyOn(t.store, 'admit').mockRejectedValue(down);
    for (const _ of [1, 2, 3]) expect(await t.refusal()).toMatchObject({ code: 'limiter_unavailable', retryAfter: 1 });
    expect(t.logs).toMatchObject([{ level: 'error', err: { message: 'connection lost' } }]);
    admit.mockRestore();
    expect(await t.verdicts({})).toEqual(['admitted']);
  });

  it('a key that cannot be looked up is not called invalid', async () => {
    const t = harness(`identity: { apiKeys: registered }\n${RPM}`);
    vi.spyOn(t.store, 'readRecord').mockRejectedValue(down);
    expect(await t.verdicts({ secret: 's' })).toEqual(['limiter_unavailable']);
  });

  it('a grant whose reply was lost is taken back', async () => {
    const t = harness(POLICY);
    loseNextReply(t);
    expect(await t.verdicts(CHAT)).toEqual(['limiter_unavailable']);
    expect(await t.used()).toEqual(NOTHING);
  });

  it("a grant under the caller's own id is kept for its resend", async () => {
    const t = harness(POLICY);
    loseNextReply(t);
    expect(await t.verdicts({ ...CHAT, id: 'a' }, { ...CHAT, id: 'a' })).toEqual(['limiter_unavailable', 'admitted']);
    expect(await t.used()).toEqual(HELD);
  });

  it('a settle rejects, so that it is sent again', async () => {
    const t = harness(POLICY);
    const running = await t.admit(CHAT);
    vi.spyOn(t.store, 'settle').mockRejectedValueOnce(down);
    await expect(t.settle(running, spent(70))).rejects.toBe(down);
    expect(await t.settle(running, spent(70))).toMatchObject({ tokens: 70 });
  });
});
