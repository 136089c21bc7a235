import { expect, test } from 'vitest';
import { Keys } from '../../src/store/redis/keys.ts';
import { Sweep } from '../../src/store/redis/sweep.ts';

const { homes } = new Keys();

function sweepWith(...results) {
  const asked = [];
  const run = async (operation) => {
    const result = results[asked.push(operation) - 1] ?? {};
    if (result instanceof Error) throw result;
    return { result };
  };
  return { asked, sweep: new Sweep({ run }, homes) };
}

test('every home is swept, and a part that has more is asked again', async () => {
  const { asked, sweep } = sweepWith({}, { more: true });
  await sweep.run();
  expect(asked.flatMap((each) => each.homes)).toEqual([...homes.slice(0, 128), ...homes.slice(64)]);
});

test('the charges of a sweep that fails halfway are reported once, by the next', async () => {
  const { sweep } = sweepWith({ charges: [{ account: 'a%3Ab', id: 'one' }] }, new Error('Redis is gone.'));
  await expect(sweep.run()).rejects.toThrow('Redis is gone.');
  expect([await sweep.run(), await sweep.run()]).toEqual([[{ account: 'a:b', id: 'one' }], []]);
});
