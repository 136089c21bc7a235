// Reads what the tap left in a settle's entries.
import { TAP_ENTRIES } from '../../envoy/names.ts';
import { memoize } from '../../lib/memoize.ts';
import { asFields } from '../apis/counts.ts';
import type { Fields, Response } from '../apis/types.ts';

type Tree = Record<string, unknown>;

export function readFindings(entries: ReadonlyMap<string, string>, ended: boolean): Response {
  const { found, sums } = readFound(entries.get(TAP_ENTRIES.found) ?? '');
  const usage = mergeUsage(entries.get(TAP_ENTRIES.firstUsage), entries.get(TAP_ENTRIES.lastUsage));
  return { usage, found, sums, ended };
}

const readFound = memoize((lines): Pick<Response, 'found' | 'sums'> => {
  const found: Tree = Object.create(null);
  const sums = new Map<string, { count: number; total: Tree }>();
  for (const line of lines ? lines.split('\n') : []) {
    const space = line.indexOf(' ');
    const [name, value] = [line.slice(0, space), parseJson(line.slice(space + 1))];
    if (!name.startsWith('+')) {
      found[name] = value;
      continue;
    }
    const [path = '', ...keys] = name.slice(1).split('/');
    const sum = sums.get(path) ?? { count: 0, total: Object.create(null) };
    sums.set(path, sum);
    if (keys.length === 0) sum.count = Number(value);
    else setAt(sum.total, keys, value);
  }
  return { found, sums };
});

/** Counts are cumulative, so each field of the last usage object overwrites the first's, unless it is null. */
export function mergeUsage(first: string | undefined, last: string | undefined): Fields {
  const fields = asFields(parseJson(last));
  if (first === undefined || first === last) return fields;
  const stated = Object.entries(fields).filter(([, value]) => value !== null);
  return { ...asFields(parseJson(first)), ...Object.fromEntries(stated) };
}

export function parseJson(json: string | undefined): unknown {
  try {
    return json === undefined ? undefined : JSON.parse(json);
  } catch {
    // Unreadable usage is missing usage, which is estimated.
    return undefined;
  }
}

function setAt(tree: Tree, [key = '', ...rest]: readonly string[], value: unknown): void {
  if (rest.length === 0) {
    tree[key] = value;
    return;
  }
  if (typeof tree[key] !== 'object' || tree[key] === null) tree[key] = Object.create(null);
  setAt(tree[key] as Tree, rest, value);
}
