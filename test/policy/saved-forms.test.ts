import { describe, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { decodePolicy } from '../../src/policy/file.ts';
import { parsePolicy } from '../../src/policy/load.ts';
import { complete, EXAMPLES, meaningOf, problemsOf, readRepo } from './policies.ts';

const fromBytes = (bytes) => parsePolicy(decodePolicy(Buffer.from(bytes), 'policy.yaml'));
const utf16 = (text) => Buffer.from(text, 'utf16le');

const SAME_TEXT = {
  'a byte-order mark': (text) => `\uFEFF${text}`,
  'UTF-16 LE with CRLF': (text) => utf16(`\uFEFF${text.replaceAll('\n', '\r\n')}`),
  'UTF-16 BE': (text) => utf16(`\uFEFF${text}`).swap16(),
  'UTF-16 without a mark': utf16,
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  CR: (text) => text.replaceAll('\n', '\r'),
};

const SAME_MEANING = {
  'quoted numbers': (text) => text.replace(/: ([\d.]+)(?=[,\n]| })/g, ': "$1"'),
  'words in capitals': (text) =>
    text.replace(/: (requests|tokens|slots|unlimited|registered|deny|key|day|true)\b/g, (word) => word.toUpperCase()),
  'methods in lower case': (text) => text.replace(/POST|GET/g, (word) => word.toLowerCase()),
  'spaces at line ends': (text) => text.replaceAll('\n', '  \n'),
  'document markers at both ends': (text) => `---\n# from a template\n---\n${text}---\n`,
  JSON: (text) => JSON.stringify(parse(text), null, '\t'),
  'block style': (text) => stringify(parse(text), { indent: 4, indentSeq: false }),
};

describe.each(EXAMPLES)('%s', (file) => {
  const text = readRepo(file);
  const clean = parsePolicy(text);

  test.each(Object.entries(SAME_TEXT))('has the same hash with %s', (_name, save) => {
    expect(fromBytes(save(text)).hash).toBe(clean.hash);
  });

  test.each(Object.entries(SAME_MEANING))('means the same with %s', (_name, save) => {
    expect(meaningOf(fromBytes(save(text)))).toEqual(meaningOf(clean));
  });
});

test('anchors and merge keys expand: own keys win, then earlier sources', () => {
  const { tiers } = parsePolicy(`version: 1
limits: { a: &slots { count: slots }, b: *slots }
tiers:
  - { name: low, limits: &low { a: 1, b: 2 } }
  - { name: mid, limits: &mid { a: 10, <<: *low } }
  - { name: top, limits: { <<: [*mid, *low], b: 200 } }`);
  expect(tiers.map(({ limits }) => Object.fromEntries(limits))).toEqual([
    { a: 1, b: 2 },
    { a: 10, b: 2 },
    { a: 10, b: 200 },
  ]);
});

test('a number in a merged refusal body stays a number', () => {
  expect(parsePolicy(complete('responses: { refusal: { <<: { body: { v: 1.0 } } } }')).responses.refusalBody).toEqual({
    v: 1,
  });
});

test('a key in another letter case is named, with its spelling', () => {
  expect(problemsOf('version: 1\r\nLimits: {}\r\n')).toEqual([
    '2:1: Limits: Unknown key "Limits". Did you mean "limits"?',
  ]);
});

test('a legacy code page is named, with its place', () => {
  expect(() => fromBytes(Buffer.from('version: 1\n# café\n', 'latin1'))).toThrow(
    'policy.yaml:2:6: This character is not valid UTF-8 or UTF-16 text. Save the file with the encoding UTF-8.',
  );
});

test('comments and quoted text may hold curly quotes and no-break spaces', () => {
  const text = '# “a”,\u00A0b\nlimits: { a: { count: slots, default: 1, label: "“a”,\u00A0b" } }';
  expect(parsePolicy(complete(text)).limits.get('a').label).toBe('“a”,\u00A0b');
});
