import { describe, expect, it } from 'vitest';
import { harness, readingOf, spent, verdict } from './harness.ts';

const tpm = (value, more = '') =>
  harness(`${more}\nlimits:
  tpm: { count: tokens, window: 1m, default: ${value} }
  rpm: { count: requests, window: 1m, default: 100 }`);

describe('a reservation', () => {
  const ALL = 'tokens: { reserveOutput: all }';

  it.each([
    ['', { input: 100, output: 50 }, 150],
    ['', { input: 100, output: 50, answers: 3 }, 250],
    ['', { input: 100, output: 0 }, 100],
    ['', { input: 100 }, 4196],
    ['', { input: 100, output: 9000 }, 4196],
    ['', {}, 0],
    ['tokens: { reserveOutput: 10 }', { input: 100, output: 50 }, 110],
    [ALL, { input: 100, output: 9000 }, 9100],
    [`${ALL}\nmodels: { m: { maxOutput: 8000 } }`, { input: 100, model: 'm' }, 8100],
    [ALL, { input: 100, output: 1e15 }, 20_000],
    ['', { input: 19_000 }, 20_000],
    ['', { input: 20_000 }, 20_000],
  ])('under %j, of %j, is %d', async (more, request, reserved) => {
    const answer = await tpm('20k', more).admit(request);
    expect([verdict(answer), readingOf(answer, 'tpm').used]).toEqual(['admitted', reserved]);
  });

  it('is clamped for each limit alone', async () => {
    const t = harness(`limits:
  tpm: { count: tokens, window: 1m, default: 1000 }
  tph: { count: tokens, window: 1h, default: 1M }`);
    const running = await t.admit({ input: 100 });
    expect(await t.used()).toEqual({ tpm: 1000, tph: 4196 });
    await t.settle(running, spent(100, 1400));
    expect(await t.used()).toEqual({ tpm: 1500, tph: 1500 });
  });

  it('admits exactly what fits, over two replicas', async () => {
    const t = tpm(1000);
    const counts = await Promise.all([t, t.replica()].map((each) => each.admitted(10, { input: 200, output: 100 })));
    expect(counts[0] + counts[1]).toBe(3);
    expect(await t.used()).toEqual({ tpm: 900, rpm: 3 });
  });

  it('lets only a request without a body into a full window', async () => {
    const t = tpm(1000);
    await t.admit({ input: 1000 });
    expect(await t.verdicts({}, { input: 1, output: 0 })).toEqual(['admitted', 'rate_limit_exceeded']);
  });
});

describe('settling', () => {
  it.each([
    [spent(80, 20), 100],
    [spent(300, 900), 1200],
    [spent(undefined, 5), 205],
    [{ ...spent(80, 20), tokens: 7 }, 7],
    [{}, 900],
    [{ failed: true }, 0],
  ])('with %j leaves %d tokens, and the request', async (outcome, tokens) => {
    const t = tpm(1000);
    expect(await t.settle(await t.admit({ input: 200, output: 700 }), outcome)).toMatchObject({ tokens });
    expect(await t.used()).toEqual({ tpm: tokens, rpm: 1 });
  });

  it("does not take a late surplus out of others' use", async () => {
    const t = tpm(1000);
    const slow = await t.admit({ input: 200, output: 700 });
    t.advance(90_000);
    await t.admit({ input: 500, output: 0 });
    await t.settle(slow, spent(100));
    expect((await t.used()).tpm).toBe(500);
  });

  it('charges an excess now, and never reports less than nothing left', async () => {
    const t = tpm(1000);
    const running = await t.admit({ input: 100, output: 0 });
    t.advance(30_000);
    await t.settle(running, spent(100, 2000));
    const refused = await t.admit({ input: 1, output: 0 });
    expect(refused.refusal.retryAfter).toBe(60);
    expect(readingOf(refused, 'tpm')).toMatchObject({ used: 2100, remaining: 0 });
  });
});

describe('a request that is too large', () => {
  it('is refused without a wait when its input alone exceeds a window', async () => {
    const t = tpm(100);
    const { code, message, retryAfter } = await t.refusal({ input: 16_000 });
    expect([code, retryAfter]).toEqual(['request_too_large', undefined]);
    expect(message).toBe(
      'The request is too large. Its input alone is about 16,000 tokens, and "tpm" allows 100 tokens per minute for this account. Shorten the input.',
    );
    expect(await t.used()).toEqual({ tpm: 0, rpm: 0 });
  });

  it('is measured against a cap by its least input and declared output', async () => {
    const t = harness('limits: { context: { count: tokens, window: request, default: 1000 } }');
    const fitting = [{ input: 1000 }, { input: 600, output: 400 }, { input: 1200, inputAtLeast: 900, output: 100 }, {}];
    for (const request of fitting)
      expect(await t.admit(request)).toMatchObject({ outcome: 'admitted', lease: undefined });
    for (const request of [{ input: 1001 }, { input: 600, output: 201, answers: 2 }]) {
      expect(verdict(await t.admit(request))).toBe('request_too_large');
    }
    expect((await t.refusal({ input: 600, output: 401 })).message).toBe(
      'The request is too large. Its input and output bound come to at least 1,001 tokens, and "context" allows 1,000 tokens per request for this account. Shorten the input or lower the output bound.',
    );
  });
});
