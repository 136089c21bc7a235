import { expect, onTestFinished, test } from 'vitest';
import { ask, startSentinel, until } from '../support/sentinel.ts';
import { echoOf, forTest, grant, openStore } from './connection-support.ts';

const RESUME_MS = 5_000;
const BUSY_MACHINE_MS = 1_500;

test.for([
  // The deadline is longer than the time allowed, so only Sentinel's announcement can make these pass.
  { fault: 'demoted with its sockets open', freezes: false, redisTimeout: 20_000 },
  { fault: 'frozen', freezes: true, redisTimeout: 20_000 },
  { fault: 'frozen for longer than the deadline', freezes: true, redisTimeout: 500 },
])('a primary that is $fault is left behind', { timeout: 90_000 }, async ({ freezes, redisTimeout }) => {
  const group = await forTest(startSentinel());
  const store = await openStore({ url: group.url, redisSentinel: group.redisSentinel, redisTimeout });
  const echo = await echoOf(store);
  await echo();
  const old = await group.primary();

  const calls: Promise<number>[] = [];
  const traffic = setInterval(() => {
    const start = performance.now();
    const took = () => performance.now() - start;
    calls.push(store.credit('busy', grant(`c${calls.length}`)).then(took, took));
  }, 25);
  onTestFinished(() => clearInterval(traffic));
  if (freezes) old.child.signal('SIGSTOP');
  await (freezes ? group.replaced(old) : group.failover());

  const failedOverAt = performance.now();
  const promoted = await group.primary();
  let attempt = 0;
  await until(async () => {
    const account = `after${attempt++}`;
    await store.credit(account, grant('one'));
    return String(await ask(promoted, 'KEYS', `*ledger:${account}`));
  }, 'a write on the new primary');
  await until(async () => String(await ask(promoted, 'PUBSUB', 'CHANNELS', '*echo')), 'the subscription');
  await echo();
  expect(performance.now() - failedOverAt).toBeLessThan(RESUME_MS);

  clearInterval(traffic);
  expect(Math.max(...(await Promise.all(calls)))).toBeLessThan(redisTimeout + BUSY_MACHINE_MS);
  const { items } = await store.listCredits('busy', undefined, 10_000);
  expect(items.length).toBeGreaterThan(0);
  expect((await store.readAccount('busy')).wallet.granted).toBe(5 * items.length);
});
