import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { checkPolicy, PolicyError } from '../../src/policy/load.ts';
import { formatProblem } from '../../src/policy/problems.ts';

export const inRepo = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
export const readRepo = (path) => readFileSync(inRepo(path), 'utf8');

export const EXAMPLES = readdirSync(inRepo('examples'))
  .filter((name) => name.endsWith('.yaml'))
  .map((name) => `examples/${name}`);

/** Adds the required keys that a fragment lacks, at its end so that its line numbers stay. */
export function complete(fragment) {
  const version = /^version:/m.test(fragment) ? '' : 'version: 1\n';
  const limits = /^limits:/m.test(fragment) ? '' : 'limits: { rpm: { count: requests, window: 1m, default: 60 } }\n';
  return `${fragment}\n${version}${limits}`;
}

const withoutFile = (problem) => formatProblem(problem).slice(problem.file.length + 1);

/** Each error, or else each warning, as `line:column: path: message suggestion`. */
export function problemsOf(text) {
  try {
    return checkPolicy(text).warnings.map((warning) => `warning ${withoutFile(warning)}`);
  } catch (error) {
    if (!(error instanceof PolicyError)) throw error;
    return error.problems.map(withoutFile);
  }
}

/** What a policy means, without its hash and functions, for comparing two spellings. */
export function meaningOf({ hash: _hash, resolveModel: _resolveModel, limits, ...rest }) {
  return { ...rest, limits: [...limits.values()].map(({ matches: _matches, ...limit }) => limit) };
}
