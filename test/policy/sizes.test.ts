import { expect, test } from 'vitest';
import { parsePolicy } from '../../src/policy/load.ts';
import { complete, problemsOf } from './policies.ts';

const lines = (count, line) => Array.from({ length: count }, (_, index) => line(index)).join('\n');
const copies = (count, item) => `[${Array(count).fill(item)}]`;
const TOO_DEEP = 'The policy nests more than 32 levels deep.';

test.each([
  ['bytes', '#'.repeat(2 * 1024 * 1024), 'The policy is larger than 2 MiB.'],
  ['brackets', '['.repeat(1e6), TOO_DEEP],
  ['dashes', `a:\n  ${'- '.repeat(1e5)}x`, TOO_DEEP],
  ['question marks', `${'? '.repeat(1e5)}x`, TOO_DEEP],
  ['indents', lines(1900, (level) => `${' '.repeat(level)}a:`), TOO_DEEP],
  ['merges of itself', 'a: &a { <<: *a }', TOO_DEEP],
  [
    'aliases of aliases',
    `a0: &a0 x\n${lines(12, (level) => `a${level + 1}: &a${level + 1} ${copies(10, `*a${level}`)}`)}`,
    'The policy has more than 100,000 values once its aliases are expanded.',
  ],
  [
    'aliases of long text',
    `responses: { refusal: { body: [&a ${'x'.repeat(1e5)}, ${copies(1000, '*a')}] } }`,
    'The policy is larger than 8 MiB once its aliases are expanded.',
  ],
  ['tiers', `tiers:\n${lines(101, (rank) => `- name: t${rank}`)}`, 'This list is too long. Use at most 100 items.'],
  [
    'limits',
    `limits:\n${lines(1001, (index) => `  l${index}: { count: slots, default: 1 }`)}`,
    'The policy has more than 1,000 limits.',
  ],
])('too many %s', (_name, fragment, message) => {
  expect(problemsOf(complete(fragment))).toEqual([expect.stringContaining(message)]);
});

test('a file with as many errors as values lists the first 500', () => {
  const accounts = `accounts:\n  a: { keys: &k {${lines(990, (index) => ` k${index}: 1,`).replaceAll('\n', '')} } }`;
  const problems = problemsOf(complete(`${accounts}\n${lines(99, (index) => `  a${index}: { keys: *k }`)}`));
  expect(problems).toHaveLength(501);
  expect(problems.at(-1)).toContain('Checking stopped after 500 errors.');
});

test('thousands of accounts that share an anchor load', () => {
  const accounts = lines(3000, (index) => `  a${index}: *first`);
  const policy = parsePolicy(
    complete(`accounts:\n  first: &first { timezone: Asia/Tokyo, limits: { rpm: 5 } }\n${accounts}`),
  );
  expect(policy.accounts.get('a2999').limits.get('rpm')).toBe(5);
});
