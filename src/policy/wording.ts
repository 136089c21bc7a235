const MAX_SHOWN = 70;
const MAX_LISTED = 20;
const MAX_SENTENCE = 300;

/** A user's value as it appears in a message: short, and on one line. */
export function show(value: unknown): string {
  if (value === null || value === undefined) return 'an empty value';
  if (Array.isArray(value)) return 'a list';
  if (typeof value === 'object') return 'a mapping';
  if (typeof value !== 'string') return String(value);
  return JSON.stringify(value.length > MAX_SHOWN ? `${value.slice(0, MAX_SHOWN)}...` : value);
}

/** A clause from elsewhere as a sentence, of bounded length and on one line. */
export function asSentence(clause: string): string {
  const line = clause.replace(/\s+/g, ' ');
  const text = line.length > MAX_SENTENCE ? `${line.slice(0, MAX_SENTENCE)}...` : line;
  return `${text.charAt(0).toUpperCase()}${text.slice(1)}${/[.?]$/.test(text) ? '' : '.'}`;
}

/** Edits that turn one text into the other; swapping two neighbours is one edit. Counting stops at `most`. */
function editDistance(a: string, b: string, most: number): number {
  let older: number[] = [];
  let above = Array.from({ length: b.length + 1 }, (_, column) => column);
  const cost = (row: number[], column: number): number => row[column] ?? Infinity;
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = Math.max(1, i - most); j <= Math.min(b.length, i + most); j++) {
      const change = cost(above, j - 1) + (a[i - 1] === b[j - 1] ? 0 : 1);
      const swap = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? cost(older, j - 2) + 1 : Infinity;
      row[j] = Math.min(change, swap, cost(above, j) + 1, cost(row, j - 1) + 1);
    }
    if (!row.some((edits) => edits < most)) return most;
    [older, above] = [above, row];
  }
  return cost(above, b.length);
}

/** The known name that `name` most likely misspells, if any. */
export function closest(name: string, known: Iterable<string>): string | undefined {
  const plain = (text: string): string => text.toLowerCase().replace(/[-_ ]/g, '');
  const typed = plain(name);
  let best: string | undefined;
  let least = Math.min(3, Math.floor(typed.length / 3)) + 1;
  for (const candidate of known) {
    const other = plain(candidate);
    if (Math.abs(other.length - typed.length) >= least) continue;
    const distance = editDistance(typed, other, least);
    if (distance < least) [best, least] = [candidate, distance];
  }
  return best;
}

/** "Did you mean ...?", or else the choices. */
export function suggestName(name: string, known: Iterable<string>): string {
  const names = [...known];
  const match = closest(name, names);
  if (match !== undefined) return `Did you mean ${show(match)}?`;
  if (names.length === 0) return 'The policy declares none.';
  return `Use one of: ${names.slice(0, MAX_LISTED).join(', ')}${names.length > MAX_LISTED ? ', ...' : '.'}`;
}
