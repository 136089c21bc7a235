import Anthropic from '@anthropic-ai/sdk';
import { ApiError, GoogleGenAI } from '@google/genai';
import OpenAI from 'openai';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { holderOf, readingOf } from '../support/readings.ts';
import { type Stack, startStack } from '../support/stack.ts';

const POLICY = `
version: 1
limits:
  tpm: { count: tokens, window: 1h, default: 1M }
  running: { count: slots, default: 5 }
  hourly: { count: requests, window: 1h, when: { model: once-an-hour }, default: 1 }
  secondly: { count: requests, window: 1s, when: { model: once-a-second }, default: 1 }
endpoints:
  gemini: { match: ["POST /v1beta/models/{model}:generateContent", "POST /v1beta/models/{model}:streamGenerateContent"] }
`;

const PIECES = ['One', ' two', ' three'];
const TEXT = 'One two three';
// Far from anything that an estimate of so short an exchange could give.
const USAGE = { input: 1200, output: 345, cacheRead: 700, cacheWrite: 60, reasoning: 45 };
const messages = [{ role: 'user' as const, content: 'Count to three.' }];

let stack: Stack;
let now = Date.now();
let keys = 0;
let apiKey: string;

beforeAll(async () => {
  stack = await startStack({ policy: POLICY, clock: () => now });
});
afterAll(() => stack?.stop());
beforeEach(() => {
  apiKey = `sdk-key-${++keys}`;
  stack.provider.reset();
  stack.provider.steer({ pieces: PIECES, usage: USAGE });
});

const openai = (options = {}) => new OpenAI({ baseURL: `${stack.url}/v1`, apiKey, ...options });
const anthropic = (options = {}) => new Anthropic({ baseURL: stack.url, apiKey, authToken: null, ...options });
const gemini = () => new GoogleGenAI({ vertexai: false, apiKey, httpOptions: { baseUrl: stack.url } }).models;

const chat = (model, options = {}) => openai(options).chat.completions.create({ model, messages });
const message = (model, options = {}) => anthropic(options).messages.create({ model, messages, max_tokens: 500 });
const generate = (model) => gemini().generateContent({ model, contents: 'Count to three.' });

async function held() {
  const used = async (limit) => (await readingOf(stack.replicas[0], holderOf(apiKey), limit)).used;
  return { tokens: await used('tpm'), slots: await used('running') };
}

/** Reads a stream to its end: all its text, and the last total that it reported. */
async function drain(stream, textOf, totalOf) {
  const seen = { text: '', total: undefined };
  for await (const event of await stream) {
    seen.text += textOf(event) ?? '';
    seen.total = totalOf(event) ?? seen.total;
  }
  return seen;
}

function anthropicResult({ content, usage }) {
  const input = usage.input_tokens + usage.cache_creation_input_tokens + usage.cache_read_input_tokens;
  return { text: content[0].text, total: input + usage.output_tokens };
}

const model = 'some-model';
const withUsage = { model, stream: true, stream_options: { include_usage: true } } as const;

const CALLS = {
  'OpenAI chat': async () => {
    const { choices, usage } = await chat(model);
    return { text: choices[0].message.content, total: usage.total_tokens };
  },
  'OpenAI chat, streamed': () =>
    drain(
      openai().chat.completions.create({ ...withUsage, messages }),
      (chunk) => chunk.choices[0]?.delta.content,
      (chunk) => chunk.usage?.total_tokens,
    ),
  'OpenAI completions': async () => {
    const { choices, usage } = await openai().completions.create({ model, prompt: 'Count' });
    return { text: choices[0].text, total: usage.total_tokens };
  },
  'OpenAI completions, streamed': () =>
    drain(
      openai().completions.create({ ...withUsage, prompt: 'Count' }),
      (chunk) => chunk.choices[0]?.text,
      (chunk) => chunk.usage?.total_tokens,
    ),
  'OpenAI responses': async () => {
    const { output_text, usage } = await openai().responses.create({ model, input: 'Count' });
    return { text: output_text, total: usage.total_tokens };
  },
  'OpenAI responses, streamed': async () => {
    const { output, usage } = await openai().responses.stream({ model, input: 'Count' }).finalResponse();
    return { text: output[0].content[0].text, total: usage.total_tokens };
  },
  'Anthropic messages': async () => anthropicResult(await message(model)),
  'Anthropic messages, streamed': async () =>
    anthropicResult(await anthropic().messages.stream({ model, messages, max_tokens: 500 }).finalMessage()),
  Gemini: async () => {
    const { text, usageMetadata } = await generate(model);
    return { text, total: usageMetadata.totalTokenCount };
  },
  'Gemini, streamed': () =>
    drain(
      gemini().generateContentStream({ model, contents: 'Count' }),
      (chunk) => chunk.text,
      (chunk) => chunk.usageMetadata.totalTokenCount,
    ),
};

describe("a call is charged the provider's exact usage", () => {
  test.each(Object.entries(CALLS))('%s', async (_name, call) => {
    // Twice, since Envoy takes the replicas in turn.
    expect([await call(), await call()]).toEqual(Array(2).fill({ text: TEXT, total: 1545 }));
    await expect.poll(held).toEqual({ tokens: 2 * 1545, slots: 0 });
  });

  test('OpenAI embeddings', async () => {
    stack.provider.steer({ usage: { input: 777 } });
    const { data, usage } = await openai().embeddings.create({ model, input: ['a', 'b'] });
    expect(data.map(({ embedding }) => embedding.length)).toEqual([4, 4]);
    expect(usage.total_tokens).toBe(777);
    await expect.poll(held).toEqual({ tokens: 777, slots: 0 });
  });
});

describe("a 429 raises the SDK's own error", () => {
  test.each([
    ['OpenAI', chat, OpenAI.RateLimitError],
    ['Anthropic', message, Anthropic.RateLimitError],
    ['Gemini', generate, ApiError],
  ])('%s', async (_name, call, errorClass) => {
    await call('once-an-hour');
    // A client with default settings must give up at once, not sleep for the hour.
    const error = await call('once-an-hour').catch((thrown) => thrown);
    expect(error).toBeInstanceOf(errorClass);
    expect(error.status).toBe(429);
    expect(error.message).toContain('hourly');
    expect(stack.provider.requests).toHaveLength(1);
  });

  test("OpenAI's carries our code and the wait", async () => {
    await chat('once-an-hour');
    const error = await chat('once-an-hour').catch((thrown) => thrown);
    expect(error).toMatchObject({ code: 'rate_limit_exceeded', type: 'rate_limit_error' });
    expect(Number(error.headers.get('retry-after'))).toBeGreaterThanOrEqual(3600);
    expect(Number(error.headers.get('retry-after'))).toBeLessThanOrEqual(3660);
  });
});

describe("a default client's retry after our Retry-After succeeds", () => {
  test.each([
    ['OpenAI', chat],
    ['Anthropic', message],
  ])('%s', async (_name, call) => {
    const statuses: number[] = [];
    let refusedAt: number | undefined;
    // tiergate's clock moves only while the client sleeps, so a slow machine cannot empty the window early.
    const watched = async (url, init) => {
      if (refusedAt !== undefined) now += Math.ceil(performance.now() - refusedAt);
      const response = await fetch(url, init);
      statuses.push(response.status);
      refusedAt = response.status === 429 ? performance.now() : undefined;
      return response;
    };
    await call('once-a-second', { fetch: watched });
    await call('once-a-second', { fetch: watched });
    expect(statuses).toEqual([200, 429, 200]);
    expect(stack.provider.requests).toHaveLength(2);
  });
});
