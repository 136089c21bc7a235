/**
 * A tokenizer cuts text where the kind of character changes, and joins most runs of one kind. So each character is
 * weighed by its kind and the kind before it: one table look-up per byte, and no vocabulary.
 */

/** The weight of one token. Whole numbers keep the sum exact. */
export const TOKEN = 100;

type Kind =
  | 'lower'
  | 'upper'
  | 'digit'
  | 'space'
  | 'newline'
  | 'mark'
  | 'accented'
  | 'alphabet'
  | 'indic'
  | 'symbol'
  | 'kana'
  | 'han'
  | 'hangul'
  | 'emoji'
  | 'continuation';

/** For each kind: its weight after certain kinds, and after any other. */
const WEIGHTS: Readonly<Record<Kind, Partial<Record<Kind, number>> & { readonly other: number }>> = {
  lower: { lower: 3, upper: 3, mark: 60, continuation: 20, other: 92 },
  upper: { upper: 20, lower: 110, mark: 70, other: 105 },
  digit: { digit: 30, space: 190, other: 100 },
  space: { space: 1, newline: 85, other: 0 },
  newline: { newline: 6, mark: 5, other: 80 },
  mark: { mark: 20, space: 95, other: 88 },
  accented: { space: 110, other: 60 },
  alphabet: { continuation: 20, other: 80 },
  indic: { other: 38 },
  symbol: { other: 90 },
  kana: { other: 68 },
  han: { other: 76 },
  hangul: { other: 68 },
  emoji: { other: 170 },
  continuation: { other: 0 },
};

/** Vocabularies hold long runs of the marks that draw lines and tables. */
const RULE_MARKS = Buffer.from('-=_*#.');
const REPEATED_RULE_MARK = 2;

/** The last byte of each range of UTF-8 bytes above ASCII. The first byte of a character tells its script. */
const HIGH_BYTES: readonly (readonly [last: number, kind: Kind])[] = [
  [0xbf, 'continuation'],
  [0xcd, 'accented'],
  [0xdf, 'alphabet'],
  [0xe0, 'indic'],
  [0xe2, 'symbol'],
  [0xe3, 'kana'],
  [0xe9, 'han'],
  [0xed, 'hangul'],
  [0xef, 'symbol'],
  [0xff, 'emoji'],
];

function kindOf(byte: number): Kind {
  if (byte >= 0x80) return HIGH_BYTES.find(([last]) => byte <= last)?.[1] ?? 'emoji';
  const character = String.fromCharCode(byte);
  if (/[a-z]/.test(character)) return 'lower';
  if (/[A-Z]/.test(character)) return 'upper';
  if (/\d/.test(character)) return 'digit';
  if (/[ \t]/.test(character)) return 'space';
  return /[\r\n]/.test(character) ? 'newline' : 'mark';
}

/** The weight of `byte` after `previous` is at `previous << 8 | byte`. */
export const PAIR_WEIGHTS: Uint8Array = pairWeights();

/** Stands before the first byte of a text. */
export const START = 0x0a;

function pairWeights(): Uint8Array {
  const kinds = Array.from({ length: 256 }, (_, byte) => kindOf(byte));
  const rowAfter = (before: Kind): number[] => kinds.map((kind) => WEIGHTS[kind][before] ?? WEIGHTS[kind].other);
  const rows = new Map([...new Set(kinds)].map((kind) => [kind, rowAfter(kind)]));
  const weights = new Uint8Array(256 * 256);
  for (const [previous, kind] of kinds.entries()) weights.set(rows.get(kind) ?? [], previous << 8);
  for (const mark of RULE_MARKS) weights[(mark << 8) | mark] = REPEATED_RULE_MARK;
  return weights;
}

export function weighText(utf8: Uint8Array): number {
  let weight = 0;
  let previous = START;
  for (let index = 0; index < utf8.length; index++) {
    const byte = utf8[index] as number;
    weight += PAIR_WEIGHTS[(previous << 8) | byte] as number;
    previous = byte;
  }
  return weight;
}

/** The first UTF-8 byte of the character that a `\uXXXX` escape is, or is half of. */
export function firstByteOf(codeUnit: number): number {
  if (codeUnit < 0x80) return codeUnit;
  if (codeUnit < 0x800) return 0xc0 | (codeUnit >> 6);
  if (codeUnit >= 0xd800 && codeUnit < 0xe000) return codeUnit < 0xdc00 ? 0xf0 : 0x80;
  return 0xe0 | (codeUnit >> 12);
}
