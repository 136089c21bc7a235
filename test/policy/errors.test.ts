import { readdirSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { complete, inRepo, problemsOf, readRepo } from './policies.ts';

// A case is a paragraph: a fragment of a policy, then what is said of it on lines that start with "=> ".
describe.each(readdirSync(inRepo('test/policy/errors')))('%s', (file) => {
  const cases = readRepo(`test/policy/errors/${file}`).trimEnd().split('\n\n');
  test.each(cases.map((each) => each.split('\n=> ')))('%j', (fragment, ...expected) => {
    expect(expected).toHaveLength(1);
    expect(problemsOf(complete(fragment))).toEqual(expected);
  });
});

test.each([
  ['', '1:1: The policy is empty. A policy needs at least "version: 1" and "limits".'],
  ['# nothing\n---\n', '1:1: The policy is empty. A policy needs at least "version: 1" and "limits".'],
  ['- a', '1:1: The file is not a YAML mapping. A policy needs at least "version: 1" and "limits".'],
  ['limits: {}', '1:1: version: "version" is missing. Start the file with version: 1.'],
  [
    'version: 1',
    '1:1: limits: "limits" is missing. Add one, as in limits: { rpm: { count: requests, window: 1m, default: 60 } }.',
  ],
])('the whole file %j', (text, expected) => {
  expect(problemsOf(text)).toEqual([expected]);
});

test('errors of shape and of meaning are listed together, once each, in file order', () => {
  const text = `version: 1
tiers:
  - { name: free, limits: { rpm: many, tpm: 1k, jobs: 1 } }
  - { name: pro, limits: { rpm: 5, tmp: 2k, jobs: 2 } }
accounts:
  acme: { tier: gold }
limits:
  rpm: { count: requests, windw: 1m }
  tpm: { count: tokens, window: 1m, when: { endpoint: chat } }
  jobs: { count: slot }
unmatched: deny
unmatched: allow
`;
  expect(problemsOf(text).map((problem) => problem.split('. ')[0])).toEqual([
    '3:34: tiers[0].limits.rpm: Expected a number, not "many"',
    '4:36: tiers[1].limits.tmp: Unknown limit "tmp"',
    '6:17: accounts.acme.tier: Unknown tier "gold"',
    '8:27: limits.rpm.windw: Unknown key "windw"',
    '9:55: limits.tpm.when.endpoint[0]: Unknown endpoint "chat"',
    '10:18: limits.jobs.count: "slot" is not allowed here',
    '12:1: "unmatched" appears twice',
  ]);
});

test.each([
  'keys: sk-secret',
  'keys: [sk-secret]',
  'keys: { prod: sk-secret }',
  'keys: { prod: { secret: sk-secret } }',
  'keys: { prod: { sha256: sk-secret } }',
])('a secret in %s is refused without being repeated', (keys) => {
  const problems = problemsOf(complete(`accounts: { acme: { ${keys} } }`)).join('\n');
  expect(problems).toContain('accounts.acme.keys');
  expect(problems).not.toContain('sk-secret');
});

test.each([
  ['GET /v1/*', 'GET /v1/**'],
  ['GET /v1/**', '* /v1/files'],
  ['GET /v1/*', 'GET /v1/files/*'],
  ['GET /v1/a*', 'GET /v1/*'],
])('%s is not said to hide %s', (first, second) => {
  expect(problemsOf(complete(`endpoints: { a: { match: "${first}" }, b: { match: "${second}" } }`))).toEqual([]);
});

test.each([
  'endpoints: { a: { match: ["GET /.well-known/*", "GET /favicon.*", "POST /v1/{model}:predict", "GET /"] } }',
  'endpoints: { a: { match: GET /health, public: true }, b: { match: GET /Health/ } }',
  'models: { "gpt-*": {}, "*": { price: { input: 0.02, output: 0 } }, "meta/llama3:8b@v1": { price: { request: 0 } } }',
  'models: { gpt-4o: { aliases: fast } }\nlimits: { a: { count: slots, default: 1, when: { model: [fa*, gpt-4o, gpt-4] } } }',
  'accounts: { a: { timezone: UTC } }',
  'identity: { account: { header: x-org }, key: { header: x-api-key-id } }',
])('%s only resembles a mistake', (fragment) => {
  expect(problemsOf(complete(fragment))).toEqual([]);
});
