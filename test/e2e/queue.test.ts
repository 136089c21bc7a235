import { writeFile } from 'node:fs/promises';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { envoyBootstrap } from '../../src/envoy/bootstrap.ts';
import { apiOf } from '../support/api.ts';
import { useClockedStack } from '../support/clocked-stack.ts';
import { startCommand } from '../support/command.ts';
import { envoyStats, freePort, startEnvoy } from '../support/envoy.ts';
import { post } from '../support/line.ts';
import { readingOf } from '../support/readings.ts';
import { startStack } from '../support/stack.ts';

const policyWith = (slots, maxWait = '3s') => `
version: 1
identity: { account: { header: x-user-id } }
tiers:
  - { name: free, purchased: 0, limits: { running: ${slots} } }
  - { name: paid, purchased: 50, limits: { running: 4 } }
limits:
  running: { count: slots, queue: 5, maxWait: ${maxWait}, typicalDuration: 20s }
  daily: { count: spend, window: day, default: 100 }
endpoints:
  image: { match: [POST /v1/images/*], price: { request: 1 } }
wallet: {}
`;
const t = useClockedStack(policyWith(1));

/** An account with $20, whose requests the provider holds. */
async function customer(account, stack = t.stack, url = stack.url) {
  const [replica] = stack.replicas;
  await replica.store.credit(account, { id: 'first', kind: 'purchase', amount: 20e6 });
  stack.provider.steer({ hold: true });
  const answers = {};
  const send = (name, more = {}) => post(url, name, { headers: { 'x-user-id': account }, ...more });
  const standing = async () => {
    const { used, queued } = await readingOf(replica, account, 'running');
    return [used, queued];
  };
  const started = () =>
    stack.provider.requests.filter(({ headers }) => headers['x-user-id'] === account).map((r) => r.headers['x-name']);
  return {
    answers,
    send,
    standing,
    started,
    /** Sends each once the one before it runs or waits. */
    async lineUp(names, more = {}) {
      for (const name of names) {
        const [used, queued] = await standing();
        answers[name] = send(name, more);
        await expect.poll(async () => (await standing()).reduce((a, b) => a + b)).toBe(used + queued + 1);
      }
      await expect.poll(() => started().length).toBeGreaterThan(0);
    },
    /** Lets the rest run, and checks that `dollars` were charged and nothing is held. */
    async finish(dollars) {
      stack.provider.steer({});
      stack.provider.release();
      await Promise.all(Object.values(answers));
      await expect.poll(standing).toEqual([0, 0]);
      const { charged, pots } = (await replica.store.readAccount(account)).wallet;
      const spent = (await readingOf(replica, account, 'daily')).used;
      expect([charged, spent, pots.map(({ held }) => held)]).toEqual([dollars * 1e6, dollars * 1e6, [0]]);
    },
  };
}

/** Switches off the poll that would cover for a missing wake-up. */
function withoutPolling() {
  for (const { limiter } of t.stack.replicas) {
    const poll = limiter.waiters.poll.bind(limiter.waiters);
    const changed = vi.spyOn(limiter, 'policyChanged');
    const spy = vi.spyOn(limiter.waiters, 'poll').mockImplementation((account) => {
      if (account === undefined && changed.mock.calls.length === 0) return;
      changed.mockClear();
      poll(account);
    });
    onTestFinished(() => {
      spy.mockRestore();
      changed.mockRestore();
    });
  }
}

test('waiters on two replicas start in order of arrival, though one leaves and one comes during a release', async () => {
  withoutPolling();
  const c = await customer('orderly');
  const leaver = new AbortController();
  await c.lineUp(['holder', 'a']);
  await c.lineUp(['leaver'], { signal: leaver.signal });
  await c.lineUp(['b', 'c', 'd']);
  expect(t.stack.replicas.map(({ limiter }) => limiter.waiters.size)).not.toContain(0);
  leaver.abort();
  await expect.poll(c.standing).toEqual([1, 4]);
  c.answers.newcomer = c.send('newcomer');
  await c.finish(6);
  expect(c.started()).toEqual(['holder', 'a', 'b', 'c', 'd', 'newcomer']);
  expect(t.stack.provider.peakConcurrency).toBe(1);
});

test('queue_full and queue_timeout say when the line will have cleared, and cost nothing', async () => {
  const c = await customer('crowded');
  await c.lineUp(['holder', 'a']);
  t.now += 2000;
  await c.lineUp(['b', 'c', 'd', 'e']);
  // The holder has 18 s left, and each waiter takes 20 s.
  expect(await c.send('late')).toMatchObject({ status: 429, retryAfter: '118', error: { code: 'queue_full' } });
  t.now += 1000;
  expect(await c.answers.a).toMatchObject({ status: 429, retryAfter: '97', error: { code: 'queue_timeout' } });
  await c.finish(5);
});

test("one account's full line does not delay another", async () => {
  const [busy, calm] = [await customer('busy'), await customer('calm')];
  await busy.lineUp(['holder', 'a', 'b', 'c', 'd', 'e']);
  await calm.lineUp(['first', 'second']);
  t.stack.provider.release(t.stack.provider.held[1]);
  await expect.poll(calm.started).toEqual(['first', 'second']);
  expect(await busy.standing()).toEqual([1, 5]);
  await busy.finish(6);
  await calm.finish(2);
});

test('waiters that leave at random while the line moves leave nothing behind', async () => {
  const c = await customer('fickle');
  await t.stack.replicas[0].store.credit('fickle', { id: 'more', kind: 'grant', amount: 500e6 });
  t.stack.provider.steer({ delayMs: 2, status: 500 });
  const delays = fc.sample(fc.noBias(fc.integer({ min: 1, max: 40 })), { seed: 5, numRuns: 400 });
  const client = async () => {
    while (delays.length > 0) await c.send('any', { signal: AbortSignal.timeout(delays.pop()) });
  };
  await Promise.all(Array.from({ length: 5 }, client));
  const underWay = async () => Object.values(await envoyStats(t.stack.envoy, 'http.api.*rq_active|upstream_rq_active'));
  await expect.poll(async () => Math.max(...(await underWay()))).toBe(0);
  await expect.poll(c.standing).toEqual([0, 0]);
  expect((await t.settled('fickle')).pots.filter(({ held }) => held !== 0)).toEqual([]);
});

test('requests ended by a 500 and by a reset pass their slots on, and hold no money', async () => {
  const c = await customer('unlucky');
  const endings = { error: { status: 500 }, reset: { handler: (response) => response.destroy() } };
  t.stack.provider.steer(({ headers }) => ({ hold: true, ...endings[headers['x-name']] }));
  await c.lineUp(['error', 'reset', 'fine']);
  t.stack.provider.release();
  await expect.poll(c.started).toEqual(['error', 'reset']);
  await c.finish(1);
  expect((await Promise.all(Object.values(c.answers))).map(({ status }) => status)).toEqual([500, 503, 200]);
});

const api = (...call) => apiOf(t.stack.replicas[1])(...call);
test.each([
  ['override', () => api('PATCH', '/v1/accounts/override', { limits: { running: 4 } })],
  ['upgrade', () => api('PATCH', '/v1/accounts/upgrade', { tier: 'paid' })],
  ['purchase', () => api('POST', '/v1/accounts/purchase/credits', { id: 'p', kind: 'purchase', amount: '30' })],
  // Last, since it changes the policy for good.
  ['edit', () => writeFile(t.stack.policyFile, policyWith(4))],
])('a limit raised by %s lets the first waiters in at once', async (account, raise) => {
  withoutPolling();
  const c = await customer(account);
  await c.lineUp(['holder', 'a', 'b', 'c', 'd', 'e']);
  await raise();
  await expect.poll(() => c.started().sort()).toEqual(['a', 'b', 'c', 'holder']);
  expect(await c.standing()).toEqual([4, 2]);
  await c.finish(6);
});

test("a killed replica's waiters keep their places on another, or get 503 if Envoy cannot resend them", async () => {
  const stack = await startStack({ policy: policyWith(1, '4m'), replicas: 1 });
  onTestFinished(stack.stop);
  const grpc = `127.0.0.1:${await freePort()}`;
  const flags = ['--policy', stack.policyFile, '--redis', stack.redis.url, '--grpc', grpc, '--http', '127.0.0.1:0'];
  const doomed = startCommand(['serve', ...flags]);
  await doomed.waitFor(() => doomed.output.includes('tiergate is serving'));
  const tiergate = [grpc, `127.0.0.1:${stack.replicas[0].grpcPort}`];
  const envoy = await startEnvoy(envoyBootstrap({ listen: '127.0.0.1:0', upstream: stack.provider.url, tiergate }));
  onTestFinished(envoy.stop);
  await expect.poll(async () => Object.values(await envoyStats(envoy, 'tiergate.*membership_healthy'))).toEqual([2, 2]);

  const c = await customer('bereft', stack, envoy.url);
  const { waiters } = stack.replicas[0].limiter;
  await c.lineUp(['holder', 'a']);
  await c.lineUp(['large', 'larger'], { body: { prompt: 'x'.repeat(100_000) } });
  await c.lineUp(['b', 'c']);
  await doomed.stop('SIGKILL');
  // Replicas take turns, so each had one of the large requests.
  const lost = await Promise.race(['large', 'larger'].map(async (name) => ({ name, ...(await c.answers[name]) })));
  expect(lost.status).toBe(503);
  await expect.poll(() => waiters.size).toBe(4);
  await c.finish(5);
  expect(c.started()).toEqual(['holder', 'a', 'large', 'larger', 'b', 'c'].filter((name) => name !== lost.name));
});
