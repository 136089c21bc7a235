import { EventEmitter } from 'node:events';
import { expect, test } from 'vitest';
import { Recorder } from '../../../src/observe/activity/recorder.ts';
import { EVERYONE, MINUTE_MS } from '../../../src/observe/activity/types.ts';

/** A recorder with an ended minute of 4,000 accounts to write. `meanwhile` runs during each write. */
function backlogged(meanwhile, isPartitioned = false) {
  const events = new EventEmitter();
  const clock = { now: 100 * MINUTE_MS };
  const writes = [];
  const store = {
    isPartitioned,
    async write(additions, logs) {
      const accounts = additions.filter(({ account }) => account !== EVERYONE).length;
      writes.push({ accounts, refusals: logs.get(EVERYONE)?.length ?? 0 });
      meanwhile({ events, clock });
    },
  };
  const recorder = new Recorder({ events, store, log: console, now: () => clock.now });
  for (let index = 0; index < 4000; index++)
    events.emit('charge', { account: `a${index}`, labels: {}, tokens: 1, cost: 0 });
  clock.now += MINUTE_MS;
  const total = (figure) => writes.reduce((sum, write) => sum + write[figure], 0);
  return { recorder, writes, total };
}

test('a flood of refusals is logged within the bound of one second, however many slices it writes', async () => {
  const { recorder, writes, total } = backlogged(({ events }) => {
    for (let index = 0; index < 150; index++) events.emit('earlyRefusal', { code: 'invalid_api_key' }, `r${index}`);
  });
  await recorder.step();
  expect([total('accounts'), total('refusals')]).toEqual([4000, 100]);
  expect(Math.max(...writes.map(({ accounts }) => accounts))).toBe(200);
});

test('a Cluster gets one write, not one for each slice', async () => {
  const { recorder, writes } = backlogged(() => {}, true);
  await recorder.step();
  expect(writes.map(({ accounts }) => accounts)).toEqual([4000]);
});

test('a Redis that times out is not waited for once for each slice', async () => {
  const { recorder, writes } = backlogged(({ clock }) => (clock.now += 2000));
  await recorder.step();
  expect(writes.map(({ accounts }) => accounts)).toEqual([200, 3800]);
});
