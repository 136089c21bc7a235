import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { chat, chats } from '../support/chat.ts';
import { holderOf, readingOf, tally } from '../support/readings.ts';
import { type Stack, startStack } from '../support/stack.ts';

const account = (name, limits, keyLimits = '{}') =>
  `${name}: { limits: ${limits}, keys: { main: { sha256: "${holderOf(name).keyHash}", limits: ${keyLimits} } } }`;
const POLICY = `
version: 1
identity: { apiKeys: registered }
limits:
  rpm: { count: requests, window: 1m, default: 1000 }
  key-rpm: { count: requests, window: 1m, per: key, default: 1000 }
  tpm: { count: tokens, window: 1m, default: 10M }
  running: { count: slots, default: 1000 }
  daily-spend: { count: spend, window: day, default: 1000 }
models:
  some-model: { price: { input: 1, output: 1 } }
accounts:
  ${account('sixty', '{ rpm: 60 }')}
  ${account('small-key', '{ rpm: 100 }', '{ key-rpm: 5 }')}
  ${account('thousand-tokens', '{ tpm: 1000 }')}
  ${account('hundred-tokens', '{ tpm: 100 }')}
`;

let stack: Stack;
let now = Date.parse('2040-03-01T12:00:59Z');

beforeAll(async () => {
  stack = await startStack({ policy: POLICY, clock: () => now });
});
afterAll(() => stack?.stop());
afterEach(() => stack.provider.reset());

const as = (key, body = {}) => ({ headers: { authorization: `Bearer ${key}` }, body });
const statuses = (answers) => tally(answers.map(({ status }) => status));
const used = async (key, limit) => (await readingOf(stack.replicas[0], holderOf(key), limit)).used;

test('60 requests at 12:00:59 leave no room at 12:01:01, and Retry-After says when there is', async () => {
  expect(statuses(await chats(60, stack.url, as('sixty')))).toEqual({ 200: 60 });
  now += 2000;
  const refused = await chats(60, stack.url, as('sixty'));
  expect(statuses(refused)).toEqual({ 429: 60 });

  const retryAfter = Number(refused[0].headers.get('retry-after'));
  expect([58, 59]).toContain(retryAfter);
  now += (retryAfter - 1) * 1000;
  expect((await chat(stack.url, as('sixty'))).status).toBe(429);
  now += 1000;
  expect(statuses(await chats(60, stack.url, as('sixty')))).toEqual({ 200: 60 });
});

test("requests that a key's limit refuses take nothing from its account", async () => {
  stack.provider.steer({ usage: { input: 70, output: 30 } });
  expect(statuses(await chats(50, stack.url, as('small-key')))).toEqual({ 200: 5, 429: 45 });
  const standing = () => Promise.all(['rpm', 'tpm', 'daily-spend', 'running'].map((name) => used('small-key', name)));
  // At $1 a million, a token costs one millionth.
  await expect.poll(standing).toEqual([5, 500, 500, 0]);
});

test('of 20 parallel requests of 300 tokens against 1,000 a minute, exactly 3 pass', async () => {
  stack.provider.steer({ usage: { input: 10, output: 290 } });
  const answers = await chats(20, stack.url, as('thousand-tokens', { max_tokens: 290 }));
  expect(statuses(answers)).toEqual({ 200: 3, 429: 17 });
  await expect.poll(() => used('thousand-tokens', 'tpm')).toBe(900);
});

test('a 16,000-token prompt against 100 a minute is too large, and not to be retried', async () => {
  const messages = [{ role: 'user', content: 'word '.repeat(16_000) }];
  const { status, error, headers } = await chat(stack.url, as('hundred-tokens', { messages }));
  expect([status, error.code]).toEqual([413, 'request_too_large']);
  expect([headers.get('retry-after'), headers.get('x-should-retry')]).toEqual([null, 'false']);
  expect([await used('hundred-tokens', 'rpm'), await used('hundred-tokens', 'tpm')]).toEqual([0, 0]);
  expect(stack.provider.requests).toEqual([]);
});
