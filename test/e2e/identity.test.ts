import { generateKeyPairSync, sign } from 'node:crypto';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { extension } from '../../src/envoy/config-values.ts';
import { chat } from '../support/chat.ts';
import { holderOf, readingOf } from '../support/readings.ts';
import { type Stack, startStack } from '../support/stack.ts';

const policy = (identity) => `
version: 1
identity: ${identity}
tiers:
  - { name: free, limits: { rpm: 10 } }
  - { name: pro, limits: { rpm: 100 } }
limits:
  rpm: { count: requests, window: 1h }
  key-rpm: { count: requests, window: 1h, per: key, default: 1000 }
accounts:
  acme:
    tier: pro
    keys:
      prod: { sha256: "${holderOf('sk-prod').keyHash}" }
      dev: { sha256: "${holderOf('sk-dev').keyHash}" }
`;
const KEY_PLACES = {
  authorization: (key) => ({ headers: { authorization: `Bearer ${key}` } }),
  'x-api-key': (key) => ({ headers: { 'x-api-key': key } }),
  'api-key': (key) => ({ headers: { 'api-key': key } }),
  'x-goog-api-key': (key) => ({ headers: { 'x-goog-api-key': key } }),
  query: (key) => ({ query: `?key=${key}` }),
  subprotocol: (key) => ({ headers: { 'sec-websocket-protocol': `realtime, openai-insecure-api-key.${key}` } }),
};
const bearer = KEY_PLACES.authorization;

let stack: Stack;

function useStack(identity, options = {}) {
  beforeAll(async () => {
    stack = await startStack({ policy: policy(identity), ...options });
  });
  afterAll(() => stack?.stop());
  beforeEach(() => stack.provider.reset());
}

const used = async (caller, limit) => (await readingOf(stack.replicas[0], caller, limit)).used;

/** Who the upstream is told that the caller is. */
async function identify(request) {
  expect((await chat(stack.url, request)).status).toBe(200);
  const { headers } = stack.provider.requests.at(-1);
  return { account: headers['x-tiergate-account'], tier: headers['x-tiergate-tier'] };
}

async function expectUnidentified(request) {
  expect(await chat(stack.url, request)).toMatchObject({ status: 401, error: { code: 'invalid_api_key' } });
  expect(stack.provider.requests).toEqual([]);
}

describe('registered keys, stripped', () => {
  useStack('{ apiKeys: registered, stripKey: true }');

  test.each(Object.entries(KEY_PLACES))('a key in the %s is counted, and goes no further', async (_, place) => {
    const before = await used('acme', 'rpm');
    expect(await identify(place('sk-prod'))).toEqual({ account: 'acme', tier: 'pro' });
    expect(await used('acme', 'rpm')).toBe(before + 1);
    const [{ path, headers }] = stack.provider.requests;
    expect(path + JSON.stringify(headers)).not.toContain('sk-prod');
  });

  test("two keys share their account's counters and have their own", async () => {
    const before = await used('acme', 'rpm');
    for (const key of ['sk-prod', 'sk-dev']) await identify(bearer(key));
    expect([await used('acme', 'rpm'), await used(holderOf('sk-dev'), 'key-rpm')]).toEqual([before + 2, 1]);
  });

  test.each([
    ['no key', {}],
    ['an unknown key', bearer('sk-unknown')],
    ['two different keys', { ...bearer('sk-prod'), query: '?key=sk-dev' }],
  ])('%s gets 401', (_, request) => expectUnidentified(request));
});

describe('any key', () => {
  useStack('{ apiKeys: any }');

  test('an unknown key is its own account wherever it is sent, and travels on', async () => {
    const one = await identify(bearer('sk-one'));
    expect(stack.provider.requests[0].headers.authorization).toBe('Bearer sk-one');
    expect(one).toEqual({ account: expect.not.stringContaining('sk-one'), tier: 'free' });
    expect(await identify(KEY_PLACES.query('sk-one'))).toEqual(one);
    expect((await identify(bearer('sk-two'))).account).not.toBe(one.account);
    expect([await used(holderOf('sk-one'), 'rpm'), await used(holderOf('sk-two'), 'rpm')]).toEqual([2, 1]);
    expect(JSON.stringify(stack.logs)).not.toContain('sk-one');
  });

  test('a declared key still belongs to its account', async () => {
    expect(await identify(bearer('sk-dev'))).toEqual({ account: 'acme', tier: 'pro' });
  });

  test('no key gets 401', () => expectUnidentified({}));
});

describe('trusted headers', () => {
  useStack('{ account: { header: x-org }, key: { header: x-seat }, tier: { header: x-plan } }');

  test('they name the account, the key and the tier', async () => {
    const headers = { 'x-org': 'globex', 'x-seat': 'ci' };
    expect(await identify({ headers })).toEqual({ account: 'globex', tier: 'free' });
    expect(await identify({ headers: { ...headers, 'x-seat': 'web', 'x-plan': 'pro' } })).toMatchObject({
      tier: 'pro',
    });
    expect([await used('globex', 'rpm'), await used({ account: 'globex', key: 'ci' }, 'key-rpm')]).toEqual([2, 1]);
  });

  test("a header's tier does not lower the account's own", async () => {
    expect(await identify({ headers: { 'x-org': 'acme', 'x-plan': 'free' } })).toMatchObject({ tier: 'pro' });
  });

  test('an API key does not stand in for the header', () => expectUnidentified(bearer('sk-prod')));
});

describe("claims that Envoy's jwt_authn has verified", () => {
  const issuer = 'https://issuer.example.com';
  const [trusted, stranger] = [1, 2].map(() => generateKeyPairSync('ec', { namedCurve: 'P-256' }));
  const jwks = JSON.stringify({ keys: [{ ...trusted.publicKey.export({ format: 'jwk' }), alg: 'ES256' }] });
  const authentication = {
    name: 'envoy.filters.http.jwt_authn',
    typed_config: extension('filters.http.jwt_authn.v3.JwtAuthentication', {
      providers: { main: { issuer, local_jwks: { inline_string: jwks }, payload_in_metadata: 'payload' } },
      // Bad tokens are let through, so that it is tiergate that must refuse them.
      rules: [
        {
          match: { prefix: '/' },
          requires: { requires_any: { requirements: [{ provider_name: 'main' }, { allow_missing_or_failed: {} }] } },
        },
      ],
    }),
  };
  useStack('{ account: { jwt: org.id }, key: { jwt: sub }, tier: { jwt: plan } }', {
    editFilters: (filters) => filters.unshift(authentication),
  });

  function token(claims, { privateKey } = trusted) {
    const parts = [{ alg: 'ES256' }, { iss: issuer, ...claims }];
    const signed = parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.');
    const signature = sign('sha256', Buffer.from(signed), { key: privateKey, dsaEncoding: 'ieee-p1363' });
    return bearer(`${signed}.${signature.toString('base64url')}`);
  }

  test('they name the account, the key and the tier', async () => {
    const claims = { org: { id: 'initech' }, sub: 'seat-1', plan: 'pro' };
    expect(await identify(token(claims))).toEqual({ account: 'initech', tier: 'pro' });
    expect(await used({ account: 'initech', key: 'seat-1' }, 'key-rpm')).toBe(1);
    expect(await identify(token({ org: { id: 42 } }))).toEqual({ account: '42', tier: 'free' });
  });

  test.each([
    ['no token', () => ({})],
    ['a token without the claim', () => token({ sub: 'seat-1' })],
    ['an expired token', () => token({ org: { id: 'initech' }, exp: 1 })],
    ["a stranger's token", () => token({ org: { id: 'initech' } }, stranger)],
  ])('%s gets 401', (_, request) => expectUnidentified(request()));
});
