// The promises that hold at either gRPC door. The clock stands still, so no lease can hide a leak by expiring.
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import { DOORS } from '../../src/envoy/filter-settings.ts';
import { CHAT, CHAT_PATH, chat, chats, startChat } from '../support/chat.ts';
import { envoyStats } from '../support/envoy.ts';
import { readingOf, tally } from '../support/readings.ts';
import { type Stack, startStack } from '../support/stack.ts';

const POLICY = `
version: 1
identity: { account: { header: x-user-id } }
limits:
  rpm: { count: requests, window: 1m, default: 1M }
  tpm: { count: tokens, window: 1m, default: 1000M }
  running: { count: slots, default: 10k }
accounts:
  thirty-requests: { limits: { rpm: 30 } }
  thirty-slots: { limits: { running: 30 } }
`;
const as = (account) => ({ headers: { 'x-user-id': account } });
const statuses = (answers) => tally(answers.map(({ status }) => status));
const codes = (answers) => tally(answers.map(({ error }) => error?.code ?? 'none'));

async function sendAndLeave(port: number, account: string, afterMs: number) {
  const body = JSON.stringify(CHAT);
  const head = [`POST ${CHAT_PATH} HTTP/1.1`, 'host: api', `x-user-id: ${account}`, `content-length: ${body.length}`];
  const socket = connect(port, '127.0.0.1');
  await once(socket, 'connect');
  socket.write(`${[...head, 'content-type: application/json'].join('\r\n')}\r\n\r\n${body}`);
  await sleep(afterMs);
  socket.destroy();
}

describe.each(DOORS)('at the %s door', (door) => {
  let stack: Stack;

  beforeAll(async () => {
    const now = Date.now();
    stack = await startStack({ policy: POLICY, clock: () => now, envoy: { door, heartbeatMs: 0 } });
  });
  afterAll(() => stack?.stop());
  afterEach(() => {
    stack.provider.reset();
    vi.restoreAllMocks();
  });

  const used = async (account, limit) => (await readingOf(stack.replicas[0], account, limit)).used;
  const watchAdmits = () => stack.replicas.map(({ limiter }) => vi.spyOn(limiter, 'admit').mock);

  test('100 parallel requests over two replicas against 30 a minute admit exactly 30', async () => {
    const admits = watchAdmits();
    const answers = await chats(100, stack.url, as('thirty-requests'));
    expect(statuses(answers)).toEqual({ 200: 30, 429: 70 });
    expect(codes(answers)).toEqual({ none: 30, rate_limit_exceeded: 70 });
    expect(stack.provider.requests).toHaveLength(30);
    expect(admits.map(({ calls }) => calls.length > 0)).toEqual([true, true]);

    const left = answers.filter(({ error }) => !error).map((a) => a.headers.get('x-ratelimit-remaining-requests'));
    expect(left.map(Number).sort((a, b) => a - b)).toEqual([...Array(30).keys()]);
  });

  test('100 parallel requests against 30 slots run exactly 30, and their ends free the slots', async () => {
    for (const round of [1, 2]) {
      stack.provider.steer({ hold: true });
      let refused = 0;
      const answers = Array.from({ length: 100 }, () => chat(stack.url, as('thirty-slots')).finally(() => refused++));
      await expect.poll(() => refused + stack.provider.held.length).toBe(100);
      expect(await used('thirty-slots', 'running')).toBe(30);
      stack.provider.release();
      expect(codes(await Promise.all(answers))).toEqual({ none: 30, concurrent_limit_exceeded: 70 });
      await expect.poll(() => used('thirty-slots', 'running')).toBe(0);
      expect(await used('thirty-slots', 'rpm')).toBe(30 * round);
    }
    expect(stack.provider.peakConcurrency).toBe(30);
  });

  test("a stream's end settles the provider's usage", async () => {
    stack.provider.steer({ usage: { input: 1000, output: 234 } });
    await chat(stack.url, { ...as('streamer'), body: { stream: true, stream_options: { include_usage: true } } });
    await expect.poll(() => used('streamer', 'tpm')).toBe(1234);
    expect(await used('streamer', 'running')).toBe(0);
  });

  test.each([
    ['before the headers', { hold: true }],
    ['mid-stream', { holdAfterFrames: 2 }],
  ])('a client that leaves %s frees its slot', async (account, behavior) => {
    stack.provider.steer(behavior);
    const client = new AbortController();
    const ended = startChat(stack.url, { ...as(account), body: { stream: true }, signal: client.signal })
      .then((response) => response.text())
      .catch(({ name }) => name);
    await expect.poll(() => stack.provider.held.length).toBe(1);
    expect(await used(account, 'running')).toBe(1);
    client.abort();
    expect(await ended).toBe('AbortError');
    await expect.poll(() => used(account, 'running')).toBe(0);
  });

  test('2,000 requests aborted at random within 12 ms leak no slot', async () => {
    stack.provider.steer({ hold: true });
    const admits = watchAdmits();
    const delays = fc.sample(fc.noBias(fc.integer({ min: 0, max: 12 })), { seed: 3, numRuns: 2000 });
    const client = async () => {
      while (delays.length > 0) await sendAndLeave(stack.envoy.port, 'impatient', delays.pop());
    };
    await Promise.all(Array.from({ length: 8 }, client));

    const underWay = async () => Object.values(await envoyStats(stack.envoy, 'http.api.*rq_active|upstream_rq_active'));
    await expect.poll(async () => Math.max(...(await underWay()))).toBe(0);
    const decisions = await Promise.all(admits.flatMap(({ results }) => results.map(({ value }) => value)));
    // Otherwise every client left before there was anything to leak.
    expect(decisions.filter(({ lease }) => lease).length).toBeGreaterThan(100);
    await expect.poll(() => used('impatient', 'running')).toBe(0);
    expect(await stack.replicas[0].store.openLeases('impatient', 10)).toEqual([]);
  });

  test('one replica is enough, and with none Envoy answers 503', async () => {
    await stack.replicas[0].close();
    expect(statuses(await chats(10, stack.url, as('acme')))).toEqual({ 200: 10 });
    await stack.replicas[1].close();
    expect(statuses(await chats(10, stack.url, as('acme')))).toEqual({ 503: 10 });
    expect(stack.provider.requests).toHaveLength(10);
  });

  test('told to fail open, Envoy lets requests pass without a replica', async ({ onTestFinished }) => {
    const open = await startStack({ policy: POLICY, store: 'memory', envoy: { door, failOpen: true } });
    onTestFinished(open.stop);
    await open.replicas[0].close();
    expect((await chat(open.url, as('acme'))).status).toBe(200);
  });
});
