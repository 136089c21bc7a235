import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  formatDuration,
  formatMoney,
  MAX_MONEY,
  parseDuration,
  parseMoney,
  parseNumber,
} from '../../src/policy/values.ts';
import { closest } from '../../src/policy/wording.ts';

test.each([
  [0, 0],
  [200000, 200_000],
  ['200_000', 200_000],
  ['200k', 200_000],
  ['200K', 200_000],
  ['200,000', 200_000],
  ['2M', 2_000_000],
  ['1.1M', 1_100_000],
  ['1B', 1e9],
  ['2e5', 200_000],
  [' 60 ', 60],
  ['60.0', 60],
  ['010', 10],
  [1e12, 1e12],
])('the number %j is %d', (raw, value) => expect(parseNumber(raw)).toBe(value));

test.each([
  [-5, '-5 is negative. Use 0 or more.'],
  [1.5, '1.5 is not a whole number. Round it.'],
  ['200.000', '"200.000" is ambiguous. If the dot groups thousands, write 200000.'],
  ['1e13', '"1e13" is too large. Use at most 1,000,000,000,000.'],
  ['1e999', '"1e999" is too large. Use at most 1,000,000,000,000.'],
  ['1,5', 'Expected a number, not "1,5". Write it like 200000, 200_000, 200k or 2M.'],
  ['', 'Expected a number, not "". Write it like 200000, 200_000, 200k or 2M.'],
  [Number.NaN, 'Expected a number, not NaN. Write it like 200000, 200_000, 200k or 2M.'],
])('%j is not a number', (raw, message) => expect(() => parseNumber(raw)).toThrow(message));

test.each([
  [5, 5_000_000],
  [0.01, 10_000],
  ['$5', 5_000_000],
  ['$1,000.50', 1_000_500_000],
  [0.000001, 1],
  [4.35, 4_350_000],
  ['.5', 500_000],
  ['1k', 1_000_000_000],
  ['9999999.999999', 9_999_999_999_999],
])('the amount %j is %d millionths', (raw, value) => expect(parseMoney(raw)).toBe(value));

test.each([
  ['-$5', '"-$5" is negative. Use 0 or more.'],
  [1e-7, '1e-7 is finer than a millionth. Use at most 6 decimals.'],
  ['0,500', 'Expected an amount of money, not "0,500". Write it like 5, 0.01 or "$5".'],
  ['11M', '"11M" is too large an amount. Use at most 10,000,000.'],
])('%j is not an amount', (raw, message) => expect(() => parseMoney(raw)).toThrow(message));

test.each([
  ['500ms', 500],
  ['30s', 30_000],
  ['30 S', 30_000],
  ['5m', 300_000],
  ['1.5h', 5_400_000],
  ['1h30m', 5_400_000],
  ['7d', 604_800_000],
])('the duration %j is %d ms', (raw, value) => expect(parseDuration(raw)).toBe(value));

test.each([
  [30, '30 has no unit. Add ms, s, m, h or d, as in 30s.'],
  ['1M', '"1M" could mean minutes or months. Write m for minutes, or d for days.'],
  ['1mo', 'Expected a duration, not "1mo". Write it like 500ms, 30s, 5m, 1h or 7d.'],
  ['-1s', 'Expected a duration, not "-1s". Write it like 500ms, 30s, 5m, 1h or 7d.'],
  ['99999d', '"99999d" is too long. Use a shorter duration.'],
])('%j is not a duration', (raw, message) => expect(() => parseDuration(raw)).toThrow(message));

test('printed amounts and durations read back exactly', () => {
  expect([5_000_000, 125, -1_500_000].map(formatMoney)).toEqual(['5.00', '0.000125', '-1.50']);
  expect([90_000, 7_200_000, 1500].map(formatDuration)).toEqual(['90s', '2h', '1500ms']);
  const readsBack = fc.property(fc.integer({ min: 0, max: MAX_MONEY }), fc.nat(), (micros, ms) => {
    expect(parseMoney(formatMoney(micros))).toBe(micros);
    expect(parseDuration(formatDuration(ms))).toBe(ms);
  });
  fc.assert(readsBack, { seed: 1, numRuns: 500 });
});

test.each([
  ['max_wait', 'maxWait'],
  ['mxaWait', 'maxWait'],
  ['tpyicalDurtion', 'typicalDuration'],
  ['xxtypicalDuration', 'typicalDuration'],
  ['picalDuration', 'typicalDuration'],
  ['colour', undefined],
])('%s is taken to mean %s', (typed, meant) =>
  expect(closest(typed, ['count', 'maxWait', 'typicalDuration'])).toBe(meant),
);
