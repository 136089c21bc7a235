import { describe, expect, it } from 'vitest';
import { harness, readingOf, verdict } from './harness.ts';

const [OK, FULL, SHARED] = ['admitted', 'rate_limit_exceeded', 'upstream_rate_limit'];
const CATALOGUE = `
endpoints:
  chat: { match: [POST /chat], modality: text, pool: east, defaultModel: big }
  draw: { match: [POST /draw] }
models:
  big: { aliases: [big-latest] }
  painter: { modality: draw, pool: west }
  "mini-*": { pool: west }
`;
const one = (keys, more = '') =>
  harness(`${CATALOGUE}${more}\nlimits: { rpm: { count: requests, window: 1m, default: 1, ${keys} } }`);

describe('per', () => {
  const first = { account: 'acme', key: 'a', endpoint: 'chat', model: 'm', modality: 'text', pool: 'east' };
  const changes = { account: 'bolt', key: 'b', endpoint: 'draw', model: 'n', modality: 'draw', pool: 'west' };

  it.each([
    ['account', ['account'], FULL],
    ['key', ['account', 'key'], FULL],
    ['all', [], SHARED],
    ['[model]', ['model'], SHARED],
    ['[pool, modality]', ['modality', 'pool'], SHARED],
    ['[account, endpoint]', ['account', 'endpoint'], FULL],
    ['[key, model]', ['account', 'key', 'model'], FULL],
  ])('%s has a counter for each %j', async (per, splits, code) => {
    for (const [part, value] of Object.entries(changes)) {
      const verdicts = await one(`per: ${per}`).verdicts(first, { ...first, [part]: value });
      expect(verdicts, part).toEqual([OK, splits.includes(part) ? OK : code]);
    }
  });

  it('keeps names with separators apart', async () => {
    const pairs = [
      { key: 'a:b', model: 'c' },
      { key: 'a', model: 'b:c' },
      { key: 'a%3Ab', model: 'c' },
    ];
    expect(await one('per: [key, model]').verdicts(...pairs)).toEqual([OK, OK, OK]);
  });

  it('counts an alias, another letter case and the default model as the model', async () => {
    const same = [{ model: 'big' }, { model: 'BIG' }, { model: 'Big-Latest' }, { endpoint: 'chat' }];
    expect(await one('per: [account, model]').verdicts(...same)).toEqual([OK, FULL, FULL, FULL]);
  });

  it('counts names under one glob separately, and no model as "none"', async () => {
    const requests = [{ model: 'mini-1' }, { model: 'mini-2' }, { model: 'MINI-1' }, {}, { model: 'none' }];
    expect(await one('per: [account, model]').verdicts(...requests)).toEqual([OK, OK, FULL, OK, FULL]);
  });
});

describe('when', () => {
  it.each([
    ['{ endpoint: chat }', { endpoint: 'chat' }, { endpoint: 'draw' }],
    ['{ endpoint: [draw, other] }', {}, { endpoint: 'chat' }],
    ['{ model: "mini-*" }', { model: 'Mini-3' }, { model: 'a-mini-3' }],
    ['{ model: big }', { model: 'big-latest' }, { model: 'bigger' }],
    ['{ model: big-latest }', { model: 'big' }, { model: 'bigger' }],
    ['{ modality: draw }', { endpoint: 'chat', model: 'painter' }, { endpoint: 'chat' }],
    ['{ pool: east }', { endpoint: 'chat' }, { endpoint: 'chat', model: 'mini-1' }],
    ['{ pool: east }', { model: 'painter', pool: 'east' }, {}],
    ['{ endpoint: chat, model: big }', { endpoint: 'chat' }, { endpoint: 'draw', model: 'big' }],
  ])('%s counts %j and not %j', async (when, counted, free) => {
    expect(await one(`when: ${when}`).verdicts(free, counted, counted, free)).toEqual([OK, OK, FULL, OK]);
  });

  it.each(['big', 'big-latest'])('reports the only counter of a limit on %s, whatever is asked', async (model) => {
    const t = one(
      `per: [account, model], when: { model: ${model} }`,
      'responses: { headers: { x-left: "{limits.rpm.remaining}" } }',
    );
    await t.admit({ model: 'big' });
    expect(await t.used()).toEqual({ rpm: 1 });
    expect(await t.used({ model: 'painter' })).toEqual({ rpm: 1 });
    const other = await t.admit({ model: 'painter' });
    expect(verdict(other)).toBe(OK);
    expect(readingOf(other, 'rpm')).toMatchObject({ applies: false, used: 1, remaining: 0 });
  });
});

describe('replaces', () => {
  const policy = (keys) => `${CATALOGUE}
limits:
  general: { count: requests, window: 1m, default: 1 }
  special: { count: requests, window: 1m, when: { model: big }, replaces: [general], ${keys} }`;

  it('skips the other limit only for requests that it applies to', async () => {
    const t = harness(policy('default: 3'));
    expect(await t.admitted(5, { model: 'big' })).toBe(3);
    expect(await t.used()).toEqual({ general: 0, special: 3 });
    expect(await t.admitted(5)).toBe(1);
  });

  it.each(['default: unlimited', 'default: 3, shadow: true'])('replaces nothing with %s', async (keys) => {
    expect(await harness(policy(keys)).admitted(5, { model: 'big' })).toBe(1);
  });

  it("is switched on by an account's own value, and lifts a 0", async () => {
    const t = harness(policy('default: unlimited').replace('default: 1', 'default: 0'));
    await t.write('acme', { limits: { special: 2 } });
    expect(await t.admitted(5, { model: 'big' })).toBe(2);
    expect(await t.verdicts({ account: 'bolt', model: 'big' })).toEqual(['not_in_tier']);
  });

  it('leaves only the last of a chain', async () => {
    const t = harness(
      `${policy('default: 2')}\n  top: { count: requests, window: 1m, replaces: [special], default: 4 }`,
    );
    expect(await t.admitted(9, { model: 'big' })).toBe(4);
  });
});

describe('shadow', () => {
  it.each([
    ['count: requests, window: 1m, default: 1', FULL, 2],
    ['count: requests, window: 1m, default: 0', 'not_in_tier', 2],
    ['count: slots, default: 1, queue: 5', 'concurrent_limit_exceeded', 2],
    ['count: tokens, window: 1m, default: 10', 'request_too_large', 100],
    ['count: tokens, window: request, default: 10', 'request_too_large', 0],
  ])('%s counts and reports once, without refusing', async (keys, code, used) => {
    const t = harness(`limits: { trial: { ${keys}, shadow: true } }`);
    await t.admit({ input: 50, wait: 'here' });
    const second = await t.admit({ input: 50, wait: 'here' });
    expect(verdict(second)).toBe(OK);
    expect(second.shadowRefusals.map((refusal) => refusal.code)).toEqual([code]);
    expect(await t.used()).toEqual({ trial: used });
  });

  it('does not lengthen the wait for a real limit, or count what that refuses', async () => {
    const t = harness(`limits:
  trial: { count: requests, window: 1h, default: 1, shadow: true }
  rpm: { count: requests, window: 1m, default: 1 }`);
    await t.admit();
    expect(await t.refusal()).toMatchObject({ limit: { name: 'rpm' }, retryAfter: 60 });
    expect(await t.used()).toEqual({ trial: 1, rpm: 1 });
  });
});
