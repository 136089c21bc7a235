import { expect, it } from 'vitest';
import { MINUTE, ref, SECOND, slots } from './driver.ts';
import { describeStores } from './stores.ts';

const FUNDS = 10_000;

async function open(t, amount, lease) {
  await t.credit('purchase', FUNDS);
  await t.hold('a', [slots(1)], {
    wallet: { amount, endpoint: 'chat' },
    lease: { maxDurationMs: 10 * MINUTE, periodMs: 30 * SECOND, ...lease },
  });
}

async function standing(t) {
  const { balance, held } = await t.pot();
  return { slots: await t.used(slots(1)), charged: FUNDS - balance, held };
}

describeStores('a job', () => {
  async function startJob(t, outcome = { handOver: true }) {
    await open(t, 500, { job: true, price: { request: 500 } });
    return t.settle('a', outcome);
  }

  it('is charged at its 2xx, once, and keeps its slot without renewals', async ({ t }) => {
    expect((await startJob(t)).cost).toBe(500);
    expect(await t.settle('a', { handOver: true })).toBeUndefined();
    await t.sweepAfter(10 * MINUTE - 1);
    expect(await t.state('a')).toBe('detached');
    expect(await standing(t)).toEqual({ slots: 1, charged: 500, held: 0 });
  });

  it('is not shortened by a renewal that comes after its 2xx', async ({ t }) => {
    await startJob(t);
    await t.store.renew(ref('a'));
    await t.sweepAfter(5 * MINUTE);
    expect(await t.state('a')).toBe('detached');
  });

  it.for([
    [{}, 500],
    [{ cost: 800 }, 800],
    [{ failed: true }, 0],
  ])('settled by the backend with %j costs %i', async ([outcome, charged], { t }) => {
    await startJob(t);
    await t.settle('a', outcome);
    expect(await standing(t)).toEqual({ slots: 0, charged, held: 0 });
  });

  it.for([
    [{ cost: 800 }, 0],
    [{ seconds: 5 }, 0],
    [{ tokens: 40 }, 25],
    [{ failed: true, cost: 800 }, -15],
  ])('whose answer had 15 tokens, settled with %j, adds %i', async ([outcome, added], { t }) => {
    await startJob(t, { handOver: true, usage: { input: 10, output: 5, cacheRead: 0, cacheWrite: 0 } });
    expect((await t.settle('a', outcome)).tokens).toBe(added);
  });

  it('ends at its deadline without a second charge', async ({ t }) => {
    await startJob(t);
    await t.sweepAfter(10 * MINUTE);
    expect(await standing(t)).toEqual({ slots: 0, charged: 500, held: 0 });
  });

  it('holds nothing if it fails to start', async ({ t }) => {
    await startJob(t, { failed: true });
    expect(await standing(t)).toEqual({ slots: 0, charged: 0, held: 0 });
  });

  it('stays ended if the backend settles before the 2xx is reported', async ({ t }) => {
    await startJob(t, { cost: 300 });
    await t.settle('a', { handOver: true });
    expect(await standing(t)).toEqual({ slots: 0, charged: 300, held: 0 });
  });
});

describeStores('a session', () => {
  const session = { connectWithinMs: MINUTE, reapAfterMs: 90 * SECOND };
  const connect = async (t, secret = 'hash', connection = 'first') =>
    (await t.store.connect(ref('a'), secret, connection)).status;

  async function mint(t) {
    await open(t, 1000, { price: { minute: 100 }, session: { ...session, secretHash: 'hash' } });
    await t.settle('a', { handOver: true });
  }

  it('waits `connectWithin` for its connection, and costs nothing without one', async ({ t }) => {
    await mint(t);
    await t.sweepAfter(MINUTE - 1);
    expect(await t.store.inspect(ref('a'))).toMatchObject({ state: 'detached', connected: false });
    expect(await standing(t)).toEqual({ slots: 1, charged: 0, held: 1000 });
    await t.sweepAfter(1);
    expect(await standing(t)).toEqual({ slots: 0, charged: 0, held: 0 });
    expect(await connect(t)).toBe('unknown');
  });

  it('cannot be connected to late, even before a sweep', async ({ t }) => {
    await mint(t);
    t.advance(MINUTE + 1);
    expect(await connect(t)).toBe('unknown');
  });

  it('takes one connection, with the right secret', async ({ t }) => {
    await mint(t);
    expect(await connect(t, 'wrong')).toBe('unknown');
    expect([await connect(t), await connect(t)]).toEqual(['connected', 'connected']);
    expect([await connect(t, 'hash', 'second'), await connect(t, 'wrong', 'second')]).toEqual(['in_use', 'unknown']);
  });

  it("takes the backend's first heartbeat as its connection", async ({ t }) => {
    await mint(t);
    expect(await t.store.renew(ref('a'))).toMatchObject({ connected: true, expiresAt: t.now + 90 * SECOND });
    expect(await connect(t)).toBe('in_use');
  });

  it("does not take the proxy's report of the opening request as its connection", async ({ t }) => {
    await mint(t);
    expect(await t.store.renew(ref('a'), true)).toMatchObject({ connected: false, expiresAt: t.now + MINUTE });
    expect(await connect(t)).toBe('connected');
  });

  it('is charged the minutes started since its connection', async ({ t }) => {
    await mint(t);
    t.advance(59 * SECOND);
    await connect(t);
    await t.sweepAfter(62 * SECOND);
    expect((await t.settle('a')).cost).toBe(200);
    expect(await standing(t)).toEqual({ slots: 0, charged: 200, held: 0 });
  });

  it('ends after `reapAfter` of silence, charged up to its last sign of life', async ({ t }) => {
    await mint(t);
    await connect(t);
    t.advance(70 * SECOND);
    await t.store.renew(ref('a'));
    expect(await t.sweepAfter(90 * SECOND - 1)).toEqual([]);
    expect(await t.sweepAfter(1)).toMatchObject([{ cost: 200, expired: true }]);
    expect(await standing(t)).toEqual({ slots: 0, charged: 200, held: 0 });
  });

  it('that no proxy reports on is reaped only once its backend has', async ({ t }) => {
    const unwatched = { ...session, reapAfterMs: 10 * MINUTE, backendReapAfterMs: 90 * SECOND, secretHash: 'hash' };
    await open(t, 1000, { price: { minute: 100 }, session: unwatched });
    await connect(t);
    await t.store.renew(ref('a'), true);
    expect(await t.sweepAfter(3 * MINUTE)).toEqual([]);
    await t.store.renew(ref('a'));
    expect(await t.store.renew(ref('a'), true)).toMatchObject({ expiresAt: t.now + 90 * SECOND });
    expect(await t.sweepAfter(90 * SECOND)).toMatchObject([{ cost: 300, expired: true }]);
  });

  it('is not charged for its silence by a settle that comes after it was reaped', async ({ t }) => {
    await mint(t);
    await t.store.renew(ref('a'));
    await t.sweepAfter(90 * SECOND);
    t.advance(20 * MINUTE);
    await t.settle('a');
    expect(await standing(t)).toEqual({ slots: 0, charged: 100, held: 0 });
  });

  it('ends at `maxDuration` however lively, and costs no more than its hold', async ({ t }) => {
    await mint(t);
    await connect(t);
    for (let beats = 0; beats < 21; beats++) {
      await t.sweepAfter(30 * SECOND);
      await t.store.renew(ref('a'));
    }
    expect(await standing(t)).toEqual({ slots: 0, charged: 1000, held: 0 });
  });

  it('is connected from the start when its request is the connection', async ({ t }) => {
    await open(t, 1000, { price: { minute: 100 }, session });
    await t.sweepAfter(80 * SECOND);
    expect((await t.store.inspect(ref('a'))).connected).toBe(true);
    expect(await connect(t)).toBe('unknown');
    expect((await t.settle('a')).cost).toBe(200);
  });
});
