import { expect, it } from 'vitest';
import { allPages, collect, LABELS, MINUTE, ref, requests, slots } from './driver.ts';
import { describeStores } from './stores.ts';

/** Names that a careless key format would split, merge or misread. */
const NAMES = [
  ...['a', 'A', 'a:b', 'b', 'a:', ':a', 'a|b', 'a b', 'a,b', 'a/b', 'a\nb', 'a\0b', 'a%3Ab'],
  ...['{', '}', '{}', '{a}', 'a}:{b', '%7B', '*', '"', '\\', '1', '01', '1e0', 'null', '__proto__', 'shared'],
  ...['é', 'e\u0301', '高级', '😀'],
];

describeStores('awkward names', () => {
  it('stay apart as accounts and as counters', async ({ t }) => {
    const pairs = NAMES.flatMap((account) => NAMES.map((counter) => ({ account, counter })));
    const statuses = await Promise.all(
      pairs.map(({ account, counter }) => t.status([requests(1, { counter })], { account })),
    );
    expect(pairs.filter((_, index) => statuses[index] !== 'admitted')).toEqual([]);
    for (const counter of NAMES) expect(await t.passing(2, [requests(1, { counter, shared: true })])).toBe(1);
  });

  it('come back unchanged from leases, and free their slots', async ({ t }) => {
    const shared = slots(99, { counter: '{all}', shared: true });
    for (const name of NAMES) {
      const lease = { labels: { ...LABELS, model: name }, maxDurationMs: MINUTE };
      await t.hold(name, [slots(1, { counter: name }), shared], { account: name, lease });
      expect(await t.store.openLeases(name, 9)).toMatchObject([{ ...ref(name, name), labels: lease.labels }]);
    }
    expect(await t.used(shared)).toBe(NAMES.length);
    const ended = (await t.sweepAfter(MINUTE)).map(({ account, id, labels }) => [account, id, labels.model]);
    expect(ended.toSorted()).toEqual(NAMES.map((name) => [name, name, name]).toSorted());
    expect(await t.used(shared)).toBe(0);
    for (const name of NAMES) expect(await t.used(slots(1, { counter: name }), name)).toBe(0);
  });

  it('keep their places in a line', async ({ t }) => {
    const line = slots(1, { queue: { depth: 99, maxWaitMs: MINUTE } });
    const ask = (name) => t.hold(name, [line], { wait: { replica: name } });
    for (const [index, name] of NAMES.entries()) expect((await ask(name)).place?.position ?? 0).toBe(index);
    for (const name of NAMES) {
      expect((await ask(name)).status).toBe('admitted');
      await t.settle(name);
    }
  });

  it('come back unchanged from accounts, ledgers and records', async ({ t }) => {
    for (const name of NAMES) {
      await t.store.writeAccount(name, '', JSON.stringify(name));
      await t.credit('purchase', 1, { id: name });
      await t.store.swapRecord('payments', name, undefined, name);
    }
    for (const name of NAMES) expect((await t.store.readAccount(name)).record).toBe(JSON.stringify(name));
    expect((await allPages((after) => t.store.listCredits('acme', after, 5))).map(({ id }) => id)).toEqual(NAMES);
    expect(new Map(await collect(t.store.scanRecords('payments')))).toEqual(new Map(NAMES.map((name) => [name, name])));
  });
});
