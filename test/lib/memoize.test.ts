import { expect, test } from 'vitest';
import { memoize } from '../../src/lib/memoize.ts';

function counted(make = (text) => text.length) {
  const asked = [];
  return { asked, get: memoize((text) => asked.push(text) && make(text)) };
}

test('a text is worked out once, even if that gives nothing', () => {
  const { asked, get } = counted((text) => (text === 'none' ? undefined : text.length));
  expect(['a', 'none', 'a', 'none', 'bc'].map(get)).toEqual([1, undefined, 1, undefined, 2]);
  expect(asked).toEqual(['a', 'none', 'bc']);
});

test('neither long texts nor many are kept', () => {
  const { asked, get } = counted();
  const long = 'x'.repeat(513);
  expect([get(long), get(long), asked.length]).toEqual([513, 513, 2]);
  for (let index = 0; index <= 512; index++) get(String(index));
  asked.length = 0;
  expect([get('512'), get('0'), asked]).toEqual([3, 1, ['0']]);
});

test('a failure is thrown each time', () => {
  const get = memoize((text) => JSON.parse(text));
  for (const _ of [1, 2]) expect(() => get('{')).toThrow(SyntaxError);
});
