import { expect, it } from 'vitest';
import { collect, MINUTE, START } from './driver.ts';
import { describeStores } from './stores.ts';

describeStores('records', () => {
  it('change only from the expected value, and a repeat succeeds', async ({ t }) => {
    const swap = (expected, next) => t.store.swapRecord('keys', 'a', expected, next);
    expect([await swap('one', 'two'), await swap(undefined, 'one'), await swap(undefined, 'one')]).toEqual([
      false,
      true,
      true,
    ]);
    expect([await swap(undefined, 'two'), await swap('two', undefined)]).toEqual([false, false]);
    expect(await t.store.readRecord('keys', 'a')).toBe('one');
    expect([await swap('one', undefined), await swap('one', undefined)]).toEqual([true, true]);
    expect(await t.store.readRecord('keys', 'a')).toBeUndefined();
  });

  it('tell an empty value from none', async ({ t }) => {
    await t.store.swapRecord('pools', 'a', undefined, '');
    expect(await t.store.readRecord('pools', 'a')).toBe('');
    expect(await t.store.swapRecord('pools', 'a', undefined, 'down')).toBe(false);
  });

  it('are scanned whole, one collection at a time', async ({ t }) => {
    const written = new Map(Array.from({ length: 1200 }, (_, index) => [`id-${index}`, `value-${index}`]));
    await Promise.all([...written].map(([id, value]) => t.store.swapRecord('keys', id, undefined, value)));
    await t.store.swapRecord('payments', 'id-1', undefined, 'paid');
    expect(new Map(await collect(t.store.scanRecords('keys')))).toEqual(written);
    expect(await collect(t.store.scanRecords('payments'))).toEqual([['id-1', 'paid']]);
    expect(await collect(t.store.scanRecords('pools'))).toEqual([]);
  });
});

describeStores('the bus', () => {
  it("reaches a topic's listeners on every replica, the sender included", async ({ t }) => {
    const other = await t.replica();
    const heard = { sender: [], first: [], second: [], elsewhere: [] };
    await t.store.subscribe('news', (message) => heard.sender.push(message));
    await other.subscribe('news', (message) => heard.first.push(message));
    await other.subscribe('news', (message) => heard.second.push(message));
    await other.subscribe('new*', (message) => heard.elsewhere.push(message));
    const messages = ['{"a":1}', '', '高级\n'];
    for (const message of messages) await t.store.publish('news', message);
    // On Cluster, messages travel by different nodes and may overtake each other.
    const sorted = () => Object.values(heard).map((each) => each.toSorted());
    const all = messages.toSorted();
    await expect.poll(sorted).toEqual([all, all, all, []]);
  });
});

describeStores('the store', () => {
  it('answers a ping and keeps the time that it is given', async ({ t }) => {
    await t.store.ping();
    t.advance(MINUTE);
    expect([t.store.now(), (await t.admit([])).now]).toEqual([START + MINUTE, START + MINUTE]);
  });
});
