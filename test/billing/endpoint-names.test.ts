import { expect, test } from 'vitest';
import { parsePolicy } from '../../src/policy/load.ts';

const policyWith = (name) => `
version: 1
limits:
  rpm: { count: requests, window: 1m, default: 1 }
endpoints:
  ${JSON.stringify(name)}: { match: [POST /v1/chat] }
`;

test.each(['chat,images', ',chat', 'chat,'])('the endpoint %j is refused: a grant would read it as a list', (name) => {
  expect(() => parsePolicy(policyWith(name))).toThrow('no comma');
});

test.each(['c', 'chat + images-v1.2', 'x'.repeat(64)])('the endpoint %j is allowed', (name) => {
  expect([...parsePolicy(policyWith(name)).endpoints.keys()]).toEqual([name]);
});
