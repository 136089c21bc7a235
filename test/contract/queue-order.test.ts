import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { ACCOUNT, DAY, ref, slots } from './driver.ts';
import { seeded } from './seeds.ts';
import { STORES, useStore } from './stores.ts';

const DEPTH = 4;
const pick = fc.nat(20);
const step = fc.oneof(
  { weight: 5, arbitrary: fc.tuple(fc.constant('arrive'), fc.constantFrom('one', 'two', 'polling')) },
  { weight: 5, arbitrary: fc.tuple(fc.constant('ask'), pick) },
  { weight: 3, arbitrary: fc.tuple(fc.constant('end'), pick, fc.constantFrom('settle', 'cancel')) },
  { weight: 1, arbitrary: fc.tuple(fc.constant('leave'), pick) },
  { weight: 1, arbitrary: fc.tuple(fc.constant('resize'), fc.integer({ min: 1, max: 4 })) },
);

/** Two plain lists, which say what the store must answer. */
class Model {
  limit = 2;
  holders = [];
  line = [];
  #ids = 0;

  constructor(t, other, seen) {
    Object.assign(this, { t, other, seen });
  }

  get check() {
    return slots(this.limit, { queue: { depth: DEPTH, maxWaitMs: DAY } });
  }

  async #expect(waiter, status) {
    const wait = waiter.place === 'polling' ? { pollWithinMs: DAY, request: '{}' } : { replica: waiter.place };
    const via = waiter.place === 'two' ? this.other : this.t.store;
    const result = await this.t.hold(waiter.id, [this.check], { wait, via, version: '' });
    expect(result.status).toBe(status);
    this.seen.add(`${status}${result.resumed ? ' from the line' : ''}`);
    if (status === 'waiting') expect(result.place.position).toBe(this.line.indexOf(waiter) + 1);
    if (status !== 'admitted') return;
    expect(result.gauges[0].used).toBeLessThanOrEqual(this.limit);
    this.holders.push(waiter.id);
  }

  async arrive(place) {
    // Later ids sort earlier, so that no order comes from the names.
    const waiter = { id: `${1000 - ++this.#ids}`, place };
    if (this.line.length === 0 && this.holders.length < this.limit) return this.#expect(waiter, 'admitted');
    if (this.line.length === DEPTH) return this.#expect(waiter, 'refused');
    this.line.push(waiter);
    await this.#expect(waiter, 'waiting');
  }

  async ask(n) {
    const waiter = this.line[n % this.line.length];
    if (!waiter) return;
    const hasTurn = waiter === this.line[0] && this.holders.length < this.limit;
    await this.#expect(hasTurn ? this.line.shift() : waiter, hasTurn ? 'admitted' : 'waiting');
  }

  async end(n, how) {
    for (const id of this.holders.splice(n % this.holders.length, 1)) {
      await (how === 'settle' ? this.t.settle(id) : this.other.cancel(ref(id)));
    }
  }

  async leave(n) {
    for (const { id } of this.line.splice(n % this.line.length, 1)) await this.other.cancel(ref(id));
  }

  resize(limit) {
    this.limit = limit;
  }
}

describe.each(STORES)('a line on $name, under random traffic', (kind) => {
  const openDriver = useStore(kind);

  it('never has more holders than slots, keeps its order, and leaves nothing', async () => {
    const seen = new Set();
    const property = fc.asyncProperty(fc.array(step, { maxLength: 60, size: 'max' }), async (steps) => {
      const t = await openDriver();
      try {
        const model = new Model(t, await t.replica(), seen);
        const gauge = async () => (await t.gauges([model.check]))[0];
        for (const [index, [action, ...values]] of steps.entries()) {
          t.advance(index % 2);
          await model[action](...values);
          expect(await gauge()).toMatchObject({ used: model.holders.length, queued: model.line.length });
        }
        while (model.holders.length + model.line.length > 0) {
          await model.end(0, 'settle');
          await model.ask(0);
        }
        expect(await gauge()).toMatchObject({ used: 0, queued: 0 });
        expect(await t.store.openLeases(ACCOUNT, 1)).toEqual([]);
        const keys = [...((await t.storage.lifetimes?.())?.keys() ?? [])];
        expect(keys.filter((key) => /:(slots:|line:|replicas:|due$)/.test(key))).toEqual([]);
      } finally {
        await t.close();
      }
    });
    await fc.assert(property, seeded(40));
    expect(seen).toEqual(
      new Set(['admitted', 'admitted from the line', 'refused', 'waiting', 'waiting from the line']),
    );
  }, 180_000);
});
