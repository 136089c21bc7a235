import { randomUUID } from 'node:crypto';
import { expect, onTestFinished } from 'vitest';
import { holderOf } from './readings.ts';

/** Ways to take slots and places in line on a clocked stack. All are given back when the test ends. */
export function fillersOf(t) {
  const admit = async (key, endpoint, count, { wait = 'never', replica = 0, ...work } = {}) => {
    const { limiter, policy } = t.stack.replicas[replica];
    const request = { repeatable: false, caller: holderOf(key), wait, heartbeats: false };
    const answers = await Promise.all(
      Array.from({ length: count }, () =>
        limiter.admit({
          ...request,
          id: randomUUID(),
          work: { ...work, endpoint: policy().endpoints.get(endpoint) ?? policy().otherEndpoint },
        }),
      ),
    );
    onTestFinished(() => Promise.all(answers.map(({ lease }) => lease && limiter.settle(lease, { failed: true }))));
    return answers;
  };
  const fill = (outcome, terms) => async (key, endpoint, count, work?) => {
    const answers = await admit(key, endpoint, count, { ...terms, ...work });
    expect(answers.filter((answer) => answer.outcome !== outcome)).toEqual([]);
  };
  return {
    admit,
    /** Without Envoy, which is quicker. */
    occupy: fill('admitted', {}),
    queue: fill('queued', { wait: 'polling', replica: 1 }),

    /** Sends a request through Envoy, and resolves once the provider holds it. */
    async start(key, path, body) {
      const { provider } = t.stack;
      const before = provider.held.length;
      provider.steer({ hold: true });
      const answer = t.send(key, path, body);
      await expect.poll(() => provider.held.length, { interval: 5, timeout: 10_000 }).toBe(before + 1);
      provider.steer({});
      return { answer };
    },

    /** An account that has bought this many dollars' worth. Returns its key. */
    async buyer(id, dollars, settings?) {
      const key = await t.account(id, settings);
      if (dollars > 0) await t.purchase(id, Math.round(dollars * 1e6));
      return key;
    },
  };
}
