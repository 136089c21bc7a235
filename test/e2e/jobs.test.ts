import { expect, test, vi } from 'vitest';
import { useFundedStack } from '../support/long-work.ts';

const MINUTE = 60_000;
const t = useFundedStack({
  policy: `
version: 1
identity: { apiKeys: registered }
wallet: {}
limits:
  rpm: { count: requests, window: 1m, default: 100 }
  slots: { count: slots, default: 1, queue: 1 }
endpoints:
  video: { match: [POST /v1/render], job: true, maxDuration: 10m, price: { request: 0.5 } }
  dub: { match: [POST /v1/dub], job: true, maxDuration: 10m, price: { minute: 0.1 } }
`,
});

async function start(path = '/v1/render') {
  expect((await t.post(path)).status).toBe(200);
  const lease = t.lastLease();
  await expect.poll(async () => (await t.view(lease)).state).toBe('detached');
  return lease;
}

async function startHeld(signal?) {
  t.stack.provider.steer({ hold: true });
  const answer = t.post('/v1/render', {}, signal);
  await expect.poll(() => t.stack.provider.held).toHaveLength(1);
  t.stack.provider.steer({});
  return { answer, lease: t.lastLease() };
}

test('a job is charged at its 2xx, and keeps its slot without renewals until the backend settles', async () => {
  const lease = await start();
  await t.expectBooks(1, 0, 0.5);
  await t.pass(9 * MINUTE);
  await t.expectBooks(1, 0, 0.5);

  const next = t.post('/v1/render');
  await expect.poll(async () => (await t.stack.replicas[0].store.openLeases(t.account, 9)).length).toBe(2);
  expect((await t.post('/v1/render')).body.error.code).toBe('queue_full');
  expect(t.stack.provider.requests).toHaveLength(1);
  expect((await t.backend(lease, 'settle')).body.applied).toBe(true);
  expect((await next).status).toBe(200);
  expect((await t.backend(lease, 'settle', { cost: '9' })).body.applied).toBe(false);
  await t.expectBooks(1, 0, 1);
});

test.each([
  [{ cost: '0.8' }, 0.8],
  [{ cost: '0.2' }, 0.2],
  [{ failed: true }, 0],
])('the settle %j corrects the charge to %d', async (settlement, charged) => {
  await t.backend(await start(), 'settle', settlement);
  await t.expectBooks(0, 0, charged);
});

test('a job that nobody settles ends at maxDuration, and a late settle still corrects it', async () => {
  const lease = await start();
  await t.pass(10 * MINUTE - 1);
  await t.expectBooks(1, 0, 0.5);
  await t.pass(1);
  await t.expectBooks(0, 0, 0.5);
  await t.backend(lease, 'settle', { cost: '0.7' });
  await t.expectBooks(0, 0, 0.7);
});

test('a job priced by the minute keeps its hold, and pays for the minutes that it ran', async () => {
  const lease = await start('/v1/dub');
  await t.expectBooks(1, 1, 0);
  await t.pass(2.5 * MINUTE);
  await t.backend(lease, 'settle');
  await t.expectBooks(0, 0, 0.3);
});

test("a backend's settle that overtakes Envoy's stands", async () => {
  const { answer, lease } = await startHeld();
  await t.backend(lease, 'settle', { cost: '0.3' });
  const settles = t.stack.replicas.map(({ limiter }) => vi.spyOn(limiter, 'settle'));
  t.stack.provider.release();
  expect((await answer).status).toBe(200);
  await expect
    .poll(() => settles.flatMap(({ mock }) => mock.settledResults.map(({ type }) => type)))
    .toEqual(['fulfilled']);
  await t.expectBooks(0, 0, 0.3);
});

test.each([400, 429, 500])('a start that gets %d holds nothing, and still counts', async (status) => {
  t.stack.provider.steer({ status });
  expect((await t.post('/v1/render')).status).toBe(status);
  await t.expectBooks(0, 0, 0);
  expect(await t.used('rpm')).toBe(1);
});

test('a client that leaves before the answer pays and frees the slot, which the backend can tell', async () => {
  const client = new AbortController();
  const { answer, lease } = await startHeld(client.signal);
  await t.expectBooks(1, 0.5, 0);
  client.abort();
  await expect(answer).rejects.toThrow(/aborted/);
  await t.expectBooks(0, 0, 0.5);
  await expect.poll(() => t.stack.provider.requests[0].aborted).toBe(true);
  expect((await t.backend(lease, 'heartbeat')).body.error.code).toBe('lease_settled');
});
