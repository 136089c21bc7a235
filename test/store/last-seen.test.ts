import { expect, test } from 'vitest';
import { LastSeen } from '../../src/store/outage/last-seen.ts';

const POTS = [{ name: 'paid', balance: 5, held: 0 }];
const check = (counter, more = {}) => ({ counter, count: 'requests', ...more });

function see(seen, account, checks, used, now = 1000) {
  seen.recordGauges({ account, checks }, { now, gauges: checks.map((_, index) => ({ used: used + index })) });
}

test("each counter's last reading is taken once, and a shared one by any account", () => {
  const seen = new LastSeen();
  const [own, daily, shared] = [check('a'), check('b', { periodEnds: [7, 8] }), check('a', { shared: true })];
  see(seen, 'acme', [own], 1);
  see(seen, 'acme', [own, daily, shared], 10, 2000);
  see(seen, 'other', [], 0);
  expect([seen.knows('other'), seen.takeCounter('other', own)]).toEqual([true, undefined]);
  expect([own, own, daily].map((each) => seen.takeCounter('acme', each))).toEqual([
    { used: 10, at: 2000 },
    undefined,
    { used: 11, at: 2000, periodEnd: 7 },
  ]);
  expect(seen.takeCounter('other', shared)).toEqual({ used: 12, at: 2000 });
});

test('an account keeps its newest 256 counters', () => {
  const seen = new LastSeen();
  const checks = Array.from({ length: 257 }, (_, index) => check(`c${index}`));
  see(seen, 'acme', checks, 0);
  expect([0, 1, 256].map((index) => seen.takeCounter('acme', checks[index])?.used)).toEqual([undefined, 1, 256]);
});

test('a wallet outlives its balances and new counters, and goes with its account', () => {
  const seen = new LastSeen();
  for (const account of ['acme', 'idle']) seen.recordPots(account, POTS);
  see(seen, 'acme', [check('a')], 1);
  expect([seen.takePots('acme'), seen.takePots('acme'), seen.knowsWallet('acme')]).toEqual([POTS, undefined, true]);
  for (let index = 0; index < 49_999; index++) see(seen, `account-${index}`, [], 0);
  see(seen, 'idle', [], 0);
  expect([seen.knowsWallet('idle'), seen.takePots('idle')]).toEqual([false, undefined]);
});
