import type { z } from 'zod';
import type { Findings } from './findings.ts';
import type { Path } from './problems.ts';
import { type PolicyFile, policySchema } from './schema.ts';
import { isMapping } from './values.ts';
import { closest, show, suggestName } from './wording.ts';

type Issue = z.core.$ZodIssue;

const MISSING_ADVICE: Readonly<Record<string, string>> = {
  version: 'Start the file with version: 1.',
  limits: 'Add one, as in limits: { rpm: { count: requests, window: 1m, default: 60 } }.',
  count: 'Add count: requests, tokens, slots or spend.',
  match: 'Add one, as in match: [POST /v1/chat/completions].',
  sha256: 'Add the output of: printf %s "$KEY" | sha256sum',
};

/** How to write a mapping, by the end of its path, for those who gave one value in its place. */
const MAPPING_EXAMPLES: readonly [path: RegExp, example: string][] = [
  [/^identity$/, '{ apiKeys: registered }'],
  [/^identity\.\w+$/, '{ header: NAME } or { jwt: CLAIM }'],
  [/^tiers\.\d+$/, '{ name: free, limits: { rpm: 60 } }'],
  [/^limits\.[^.]+$/, '{ count: requests, window: 1m, default: 60 }'],
  [/^endpoints\..+\.price$/, '{ request: 0.04 }'],
  [/^endpoints\..+\.session$/, '{} or { connectWithin: 5m }'],
  [/^models\..+\.price$/, '{ input: 1, output: 4 }'],
  [/^wallet$/, '{} or { signupGrant: { amount: 5 } }'],
  [/^wallet\.signupGrant$/, '{ amount: 5 }'],
  [/^responses\.codes\.\w+$/, '{ status: 503 } or { name: slow_down }'],
];

/** What other rate limiters call the keys of a limit. */
const LIMIT_SYNONYMS = new Map([
  ...['limit', 'max', 'value', 'rate'].map((word) => [word, 'default'] as const),
  ...['unit', 'period', 'interval'].map((word) => [word, 'window'] as const),
  ['type', 'count'],
  ['scope', 'per'],
]);

function valueAt(data: unknown, path: Path): unknown {
  return path.reduce((parent, step) => (parent as Record<string | number, unknown> | null | undefined)?.[step], data);
}

function reportUnknownKeys(issue: z.core.$ZodIssueUnrecognizedKeys, findings: Findings): void {
  const path = issue.path as Path;
  const allowed = issue.message.split(' ');
  for (const key of issue.keys) {
    const problem = `Unknown key ${show(key)}.`;
    if (allowed.includes('limits') && path.length > 0 && findings.namesAt(['limits']).includes(key)) {
      findings.keyError([...path, key], problem, 'Move it under "limits".');
      findings.drop([...path, 'limits', key]);
      continue;
    }
    const word = (path[0] === 'limits' && path.length === 2 && LIMIT_SYNONYMS.get(key)) || key;
    findings.keyError([...path, key], problem, suggestName(word, allowed));
    const meant = closest(word, allowed);
    if (meant !== undefined) findings.drop([...path, meant]);
  }
}

function explain(issue: Issue, path: Path, value: unknown): [message: string, suggestion: string] {
  const key = String(path.at(-1));
  if (value === undefined) return [`"${key}" is missing.`, MISSING_ADVICE[key] ?? 'Add it.'];
  if (value === null && (key === 'wallet' || key === 'session'))
    return ['This has no value.', `Write ${key}: {} to turn it on, or remove it.`];
  if (value === null)
    return ['This has no value.', 'Give it one, or remove it. Check the indentation of the next line.'];
  if (issue.code === 'custom') return [issue.message, String(issue.params?.suggestion)];
  if (issue.code === 'too_small') return ['This list is empty.', 'Add an item, or remove the key.'];
  if (issue.code === 'too_big') return ['This list is too long.', `Use at most ${issue.maximum} items.`];
  if (issue.code === 'invalid_type' && issue.expected === 'array') {
    return [`Expected a list, not ${show(value)}.`, 'Start each item with "- ".'];
  }
  // What stands in a key's place may be its secret.
  if (path[0] === 'accounts' && path[2] === 'keys' && path.length <= 4) {
    return ['Expected a mapping.', 'Write it like keys: { prod: { sha256: <64 hex digits> } }.'];
  }
  const [, example] = MAPPING_EXAMPLES.find(([pattern]) => pattern.test(path.join('.'))) ?? [];
  const advice = example ? `Write it like ${example}.` : 'Write its keys as "key: value", indented or inside { }.';
  return [`Expected a mapping, not ${show(value)}.`, advice];
}

function report(issues: readonly Issue[], data: unknown, findings: Findings): void {
  // Unknown keys go first: a misspelt key is not also missing.
  for (const issue of issues) if (issue.code === 'unrecognized_keys') reportUnknownKeys(issue, findings);
  for (const issue of issues) {
    const path = issue.path as Path;
    const value = valueAt(data, path);
    if (issue.code === 'invalid_key') {
      const [message = '', suggestion = ''] = issue.issues[0]?.message.split('\n') ?? [];
      findings.keyError(path, message, suggestion);
    } else if (issue.code !== 'unrecognized_keys' && !(value === undefined && findings.isDropped(path))) {
      findings.error(path, ...explain(issue, path, value));
    }
  }
}

/** What takes the place of a bad value whose removal would take its neighbours along. */
function standInFor(path: Path): unknown {
  const [section, index, key] = path;
  if (path.length === 1) return section === 'version' ? 1 : section === 'limits' ? {} : undefined;
  if (section !== 'tiers' || path.length > 3) return undefined;
  const name = `#${Number(index) + 1}`;
  return key === undefined ? { name } : key === 'name' ? name : undefined;
}

function remove(data: unknown, path: Path, findings: Findings): void {
  const parentPath = path.slice(0, -1);
  const parent = valueAt(data, parentPath) as Record<string, unknown> | undefined;
  if (typeof parent !== 'object' || parent === null) return;
  const key = String(path.at(-1));
  const standIn = standInFor(path);
  findings.drop(path);
  if (standIn !== undefined) parent[key] = standIn;
  else if (isMapping(parent) && Object.hasOwn(parent, key)) delete parent[key];
  else remove(data, parentPath, findings);
}

/** Reports every error of shape, then returns the rest of the file, so that the cross-checks can run on it too. */
export function checkShape(data: unknown, findings: Findings): PolicyFile {
  if (!isMapping(data)) {
    const message = data === null ? 'The policy is empty.' : 'The file is not a YAML mapping.';
    findings.error([], message, 'A policy needs at least "version: 1" and "limits".');
    throw findings.toError();
  }
  let result = policySchema.safeParse(data);
  if (!result.success) report(result.error.issues, data, findings);
  // Each round takes something out, so this ends.
  while (!result.success) {
    for (const issue of result.error.issues) {
      const path = issue.path as Path;
      const paths = issue.code === 'unrecognized_keys' ? issue.keys.map((key) => [...path, key]) : [path];
      for (const each of paths) remove(data, each, findings);
    }
    result = policySchema.safeParse(data);
  }
  return result.data;
}
