import { expect, test } from 'vitest';
import {
  formatCompact,
  formatMinute,
  formatMoney,
  formatPercent,
  formatTotal,
  formatUse,
} from '../../src/console/format.ts';

test.each([
  ['99.996', '100.00', '$99.99 of $100.00'],
  ['100.00', '100.00', '$100.00 of $100.00'],
  ['0.999999', '1.00', '$0.999999 of $1.00'],
  ['1.001', '1.004', '$1.001 of $1.004'],
  ['1.005', '1.005', '$1.005 of $1.005'],
  ['1.15', 'unlimited', '$1.15 of unlimited'],
])('spending %s of %s reads as %s', (used, bound, text) => {
  expect(formatUse(used, bound, 'usd')).toBe(text);
});

test('a figure just short of a round one is not shown as that one', () => {
  expect(formatUse(59.999, 60)).toBe('59.99 of 60');
  expect(formatUse('999.6', '1000', 'jpy')).toBe('¥999.6 of ¥1,000');
  expect([999_999, 1_000_000, 1960].map(formatCompact)).toEqual(['999.9K', '1M', '1.9K']);
  expect([0.9999, 1, 0.0001, 0.29].map(formatPercent)).toEqual(['99.99%', '100%', '0.01%', '29%']);
  expect(formatMoney('49.996', 'usd')).toBe('$49.996');
});

test('a total is empty only when it is, and loses no cent to floats', () => {
  const tenDimes = Array(10)
    .fill(0.1)
    .reduce((sum, each) => sum + each);
  const totals = ['0.000001', '-0.004', tenDimes, 0.7 + 0.6, 0.3 - 0.1 - 0.2].map((each) => formatTotal(each, 'usd'));
  expect(totals).toEqual(['$0.000001', '-$0.004', '$1.00', '$1.30', '$0.00']);
});

test('a time in another year names it', () => {
  expect(formatMinute('2099-06-15T12:00:00Z')).toMatch(/^Jun 1\d, 2099, \d\d:\d\d$/);
  expect(formatMinute(`${new Date().getFullYear()}-06-15T12:00:00Z`)).toMatch(/^Jun 1\d, \d\d:\d\d$/);
});
