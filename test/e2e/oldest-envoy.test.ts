import OpenAI from 'openai';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { holderOf, readingOf } from '../support/readings.ts';
import { type Stack, startStack } from '../support/stack.ts';

const POLICY = `
version: 1
limits:
  rpm: { count: requests, window: 1h, default: 2 }
  tpm: { count: tokens, window: 1h, default: 1M }
  running: { count: slots, default: 2 }
`;
const request = { model: 'some-model', messages: [{ role: 'user' as const, content: 'Hello' }] };
const streamed = { ...request, stream: true, stream_options: { include_usage: true } } as const;

let stack: Stack;

beforeAll(async () => {
  stack = await startStack({ policy: POLICY, envoyVersion: '1.36', redisFlavor: 'valkey' });
});
afterAll(() => stack?.stop());
beforeEach(() => stack.provider.reset());

const client = (apiKey) => new OpenAI({ baseURL: `${stack.url}/v1`, apiKey, maxRetries: 0 });
const used = async (openai, limit) => (await readingOf(stack.replicas[0], holderOf(openai.apiKey), limit)).used;

test('this is Envoy 1.36', async () => {
  const { version } = await (await fetch(`${stack.envoy.adminUrl}/server_info`)).json();
  expect(version).toContain('/1.36.');
});

test('plain and streamed calls are charged their usage, and the next is refused', async () => {
  const openai = client('charged');
  stack.provider.steer({ usage: { input: 1000, output: 234 } });
  await openai.chat.completions.create(request);
  await openai.chat.completions.stream(streamed).finalChatCompletion();
  await expect.poll(() => used(openai, 'tpm')).toBe(2 * 1234);
  await expect(openai.chat.completions.create(request)).rejects.toMatchObject({ code: 'rate_limit_exceeded' });
});

test('a client that leaves mid-stream frees its slot', async () => {
  const openai = client('leaver');
  stack.provider.steer({ holdAfterFrames: 2 });
  const stream = await openai.chat.completions.create(streamed);
  expect(await used(openai, 'running')).toBe(1);
  stream.controller.abort();
  await expect.poll(() => used(openai, 'running')).toBe(0);
});

test("an upstream's 429 arrives in the policy's shape", async () => {
  stack.provider.steer({ status: 429, headers: { 'retry-after': '7' } });
  const error = await client('throttled')
    .chat.completions.create(request)
    .catch((thrown) => thrown);
  expect(error).toMatchObject({ status: 429, code: 'upstream_rate_limit' });
  expect(error.headers.get('retry-after')).toBe('7');
});
