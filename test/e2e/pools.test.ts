import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { apiOf, SECRETS } from '../support/api.ts';
import { useClockedStack } from '../support/clocked-stack.ts';
import { fillersOf } from '../support/filled-limits.ts';
import { tally } from '../support/readings.ts';

const t = useClockedStack(readFileSync('examples/deposit-ladder.yaml', 'utf8'));
const { admit, buyer, occupy, start } = fillersOf(t);
const TRANSCRIBE = '/v1/audio/transcriptions';
const SPEECH = '/v1/audio/speech';
const api = (...call) => apiOf(t.stack.replicas[0])(...call);
const lastPool = () => t.stack.provider.requests.at(-1).headers['x-tiergate-pool'];
let accounts = 0;

async function upload(key, model) {
  const body = new FormData();
  body.set('file', new Blob([Buffer.alloc(100_000, 7)], { type: 'audio/wav' }), 'talk.wav');
  if (model) body.set('model', model);
  const headers = { authorization: `Bearer ${key}` };
  const response = await fetch(t.stack.url + TRANSCRIBE, { method: 'POST', headers, body });
  return { status: response.status, body: await response.json() };
}

const FREE_TIER = {
  groq: [1, 'Speech-to-Text pool allows 1 concurrent request for'],
  openai: [1, 'Premium Speech-to-Text pool allows 1 concurrent request for'],
  vertex: [2, 'Audio understanding pool allows 2 concurrent requests for'],
  elevenlabs: [1, 'ElevenLabs pool allows 1 concurrent request for'],
  minimax: [1, 'MiniMax pool allows 1 concurrent request for'],
};

test.for([
  ['whisper-v3-turbo', 'upload', 'groq'],
  ['transcribe', 'upload', 'groq'],
  [undefined, 'upload', 'groq'],
  ['unlisted', 'upload', 'groq'],
  ['gpt-4o-mini-transcribe-2025-12-15', 'upload', 'openai'],
  ['transcribe-quality', 'upload', 'openai'],
  ['Transcribe-Quality', 'upload', 'openai'],
  ['transcribe-quality', TRANSCRIBE, 'openai'],
  ['gemini-3-flash-audio', 'upload', 'vertex'],
  ['gemini-3-flash-audio', '/v1/chat/completions', 'vertex'],
  ['eleven-multilingual-v2', SPEECH, 'elevenlabs'],
  ['eleven-turbo-v2', SPEECH, 'elevenlabs'],
  ['eleven-flash-v2', SPEECH, 'elevenlabs'],
  [undefined, SPEECH, 'elevenlabs'],
  ['elevenlabs-music', '/v1/audio/music', 'elevenlabs'],
  ['elevenlabs-sfx', '/v1/audio/sfx', 'elevenlabs'],
  ['minimax-speech-hd', SPEECH, 'minimax'],
  ['minimax-speech-turbo', SPEECH, 'minimax'],
  ['minimax-music', '/v1/audio/music', 'minimax'],
  ['minimax-music-pro', '/v1/audio/music', 'minimax'],
  [undefined, '/v1/audio/voice-clone', 'minimax'],
  [undefined, '/v1/audio/voice-design', 'minimax'],
])('the model %s, by %s, counts against %s', async ([model, path, pool]) => {
  const account = `model-${++accounts}`;
  const key = await buyer(account, 0);
  const send = () => (path === 'upload' ? upload(key, model) : t.send(key, path, { model, input: 'Hello' }));
  expect([(await send()).status, lastPool()]).toEqual([200, pool]);
  await t.settled(account);

  const [slots, rule] = FREE_TIER[pool];
  await occupy(key, 'speech', slots, { pool });
  const { status, body } = await send();
  expect([status, body.error.code]).toEqual([429, 'concurrent_limit_exceeded']);
  expect(body.error.message).toContain(`: ${rule}`);
});

test('a full speech-to-text pool does not block speech', async () => {
  const key = await buyer('talker', 0);
  const { answer } = await start(key, TRANSCRIBE, { model: 'transcribe' });
  expect((await upload(key, 'transcribe')).status).toBe(429);
  expect((await t.send(key, SPEECH, { model: 'eleven-turbo-v2' })).status).toBe(200);
  t.stack.provider.release();
  expect((await answer).status).toBe(200);
  await t.settled('talker');
  expect((await upload(key, 'transcribe')).status).toBe(200);
});

test('three top-tier accounts, with 5 ElevenLabs slots each, get 10 together', async () => {
  const { provider } = t.stack;
  const names = ['top-a', 'top-b', 'top-c'];
  const keys = await Promise.all(names.map((name) => buyer(name, 1000)));
  // The second round finds every shared slot given back.
  for (let round = 0; round < 2; round++) {
    provider.steer({ hold: true });
    const answers = [];
    const calls = keys.flatMap((key) =>
      Array.from({ length: 5 }, async () => answers.push(await t.send(key, SPEECH, { model: 'eleven-flash-v2' }))),
    );
    await expect.poll(() => [provider.held.length, answers.length], { timeout: 10_000 }).toEqual([10, 5]);
    for (const { body } of answers) {
      expect(body.error).toMatchObject({ code: 'concurrent_limit_exceeded', retry_after: 5 });
      expect(body.error.message).toContain('allows 10 concurrent requests for all accounts together');
    }
    provider.release();
    await Promise.all(calls);
    expect(tally(answers.map(({ status }) => status))).toEqual({ 200: 10, 429: 5 });
    for (const name of names) await t.settled(name);
  }
  expect(provider.peakConcurrency).toBe(10);
});

test.for([
  ['when its time is up', () => (t.now += 300_000)],
  ['on null', () => api('PUT', '/v1/pools/groq', { downFor: null })],
  ['on 0', () => api('PUT', '/v1/pools/groq', { downFor: 0 })],
])('while a pool is down both replicas count the fallback, and it returns %s', async ([, bringBack]) => {
  const account = `outage-${++accounts}`;
  const key = await buyer(account, 50);
  const isDown = () => t.stack.replicas.map(({ limiter }) => limiter.pools.isDown('groq'));
  const poolsByReplica = () =>
    Promise.all([0, 1].map(async (replica) => (await admit(key, 'transcription', 1, { replica }))[0].pool));
  await occupy(key, 'transcription', 6);

  const downUntil = new Date(t.now + 300_000).toISOString();
  const groq = { name: 'groq', downUntil, fallbacks: { 'whisper-v3-turbo': 'vertex' } };
  expect((await api('PUT', '/v1/pools/groq', { downFor: '5m' })).body).toEqual(groq);
  expect(t.stack.logs).toContainEqual(
    expect.objectContaining({ msg: 'a pool was marked down', by: 'admin', pool: 'groq', downUntil }),
  );
  await expect.poll(isDown).toEqual([true, true]);
  expect((await apiOf(t.stack.replicas[1])('GET', '/v1/pools')).body.items).toContainEqual(groq);
  expect(await poolsByReplica()).toEqual(['vertex', 'vertex']);
  expect([(await upload(key, 'transcribe')).status, lastPool()]).toEqual([200, 'vertex']);
  expect([(await upload(key, 'has-no-fallback')).status, lastPool()]).toEqual([200, 'groq']);
  const used = async () => {
    const { limits } = (await t.send(key, '/v1/auth/limits')).body;
    return [limits.groq.used, limits.vertex.used];
  };
  await expect.poll(used).toEqual([6, 2]);

  await bringBack();
  await expect.poll(isDown).toEqual([false, false]);
  expect([(await upload(key, 'transcribe')).status, lastPool()]).toEqual([200, 'groq']);
  await expect.poll(used).toEqual([6, 2]);
  expect(await poolsByReplica()).toEqual(['groq', 'groq']);
  expect(await used()).toEqual([8, 2]);
});

test.for([
  ['grok', { downFor: '5m' }, 404, 'The policy has no pool "grok". Did you mean "groq"?'],
  ['groq', {}, 400, 'downFor: '],
  ['groq', { downFor: 'soon' }, 400, 'downFor: '],
  ['groq', { downFor: -5 }, 400, 'downFor: '],
  ['groq', { downFor: '31d' }, 400, 'downFor: "31d" is too long. Use at most 30d.'],
  ['groq', { downFor: '5m', why: 'x' }, 400, 'why: There is no such field.'],
])('PUT /v1/pools/%s with %j gets %i, and changes nothing', async ([pool, body, status, message]) => {
  const refused = await api('PUT', `/v1/pools/${pool}`, body);
  expect([refused.status, refused.body.error.message]).toEqual([status, expect.stringContaining(message)]);
  const { items } = (await api('GET', '/v1/pools')).body;
  expect(items.map(({ name, downUntil }) => [name, downUntil])).toEqual(
    ['elevenlabs', 'groq', 'minimax', 'openai', 'vertex'].map((name) => [name, null]),
  );
});

test('the lease token cannot mark a pool down', async () => {
  const runner = apiOf(t.stack.replicas[0], SECRETS.leaseToken);
  expect((await runner('PUT', '/v1/pools/groq', { downFor: '5m' })).status).toBe(403);
});
