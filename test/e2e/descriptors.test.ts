import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { chat, chats } from '../support/chat.ts';
import { readingOf, tally } from '../support/readings.ts';
import { type Stack, startStack } from '../support/stack.ts';

const POLICY = `
version: 1
tiers:
  - { name: free, limits: { rpm: 2 } }
  - { name: pro, limits: { rpm: 50 } }
limits:
  rpm: { count: requests, window: 1h }
  tpm: { count: tokens, window: 1h, default: 1000 }
  per-model: { count: slots, per: [account, model], when: { model: "big-*" }, default: 1 }
  images: { count: slots, when: { modality: image }, default: 1 }
  fast-pool: { count: slots, when: { pool: fast }, default: 1 }
`;
/** An operator's own rule, with a key that tiergate does not know. */
const COLOUR_RULE = { actions: [{ request_headers: { header_name: 'x-colour', descriptor_key: 'colour' } }] };

let stack: Stack;

beforeAll(async () => {
  const editFilters = (filters) =>
    filters.find(({ name }) => name === 'tiergate.admit').typed_config.rate_limits.push(COLOUR_RULE);
  stack = await startStack({ policy: POLICY, envoy: { door: 'descriptors' }, editFilters });
});
afterAll(() => stack?.stop());
afterEach(() => stack.provider.reset());

const used = async (account, limit) => (await readingOf(stack.replicas[0], account, limit)).used;

test("the tier entry picks the limit, and a refusal has the policy's headers and body", async () => {
  const free = await chats(3, stack.url, { headers: { 'x-user-id': 'small' } });
  const pro = await chats(3, stack.url, { headers: { 'x-user-id': 'large', 'x-tier': 'pro' } });
  expect(tally(free.map(({ status }) => status))).toEqual({ 200: 2, 429: 1 });
  expect(pro.map(({ headers }) => headers.get('x-ratelimit-limit-requests'))).toEqual(['50', '50', '50']);
  const { error, headers } = free.find(({ status }) => status === 429);
  expect(error).toMatchObject({ code: 'rate_limit_exceeded', message: expect.stringContaining('rpm') });
  expect(headers.get('content-type')).toBe('application/json');
  expect(Number(headers.get('retry-after'))).toBeGreaterThan(3000);
  expect(stack.provider.requests.at(-1).headers).toMatchObject({
    'x-tiergate-account': 'large',
    'x-tiergate-tier': 'pro',
  });
});

test.each([
  ['x-model', 'big-1', 'big-2'],
  ['x-modality', 'image', 'text'],
  ['x-pool', 'fast', 'slow'],
])('a slot taken for %s: %s leaves %s free, and returns when the stream is done', async (header, value, other) => {
  const call = (fact) => chat(stack.url, { headers: { 'x-user-id': header, 'x-tier': 'pro', [header]: fact } });
  stack.provider.steer({ hold: true });
  const holder = call(value);
  await expect.poll(() => stack.provider.held.length).toBe(1);
  stack.provider.steer({});
  expect((await call(value)).error.code).toBe('concurrent_limit_exceeded');
  expect((await call(other)).status).toBe(200);
  stack.provider.release();
  expect((await holder).status).toBe(200);
  await expect.poll(() => stack.replicas[0].store.openLeases(header, 10)).toEqual([]);
  expect((await call(value)).status).toBe(200);
});

test('the estimate is reserved, and replaced by the real usage', async () => {
  const headers = { 'x-user-id': 'estimator', 'x-tier': 'pro', 'x-tokens': '600' };
  stack.provider.steer({ hold: true, usage: { input: 40, output: 2 } });
  const first = chat(stack.url, { headers });
  await expect.poll(() => stack.provider.held.length).toBe(1);
  expect(await used('estimator', 'tpm')).toBe(600);
  expect((await chat(stack.url, { headers })).error.code).toBe('rate_limit_exceeded');
  stack.provider.release();
  await first;
  await expect.poll(() => used('estimator', 'tpm')).toBe(42);
});

test.each([
  ['no facts', {}, 'invalid_api_key', /"user" or "account"/],
  ['an empty user', { 'x-user-id': '' }, 'invalid_api_key', /"user" or "account"/],
  ['an unknown key', { 'x-user-id': 'odd', 'x-colour': 'red' }, 'invalid_request', /"colour" is unknown/],
  ['an unknown endpoint', { 'x-user-id': 'odd', 'x-endpoint': 'chta' }, 'unknown_endpoint', /"chta"/],
])('a descriptor with %s is refused, and takes nothing', async (_, headers, code, message) => {
  const answer = await chat(stack.url, { headers });
  // Envoy's ratelimit filter has one status for every refusal.
  expect(answer).toMatchObject({ status: 429, error: { code, message: expect.stringMatching(message) } });
  expect(answer.headers.get('x-should-retry')).toBe('false');
  expect(stack.provider.requests).toEqual([]);
  expect(await used('odd', 'rpm')).toBe(0);
});
