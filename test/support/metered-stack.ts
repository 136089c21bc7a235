import { createHash } from 'node:crypto';
import { expect, vi } from 'vitest';
import type { Charge } from '../../src/store/types.ts';
import { readingOf } from './readings.ts';
import { type StackOptions, startStack } from './stack.ts';

export type MeteredStack = Awaited<ReturnType<typeof startMeteredStack>>;

export const sha256 = (text: string) => createHash('sha256').update(text).digest('hex');

/** A stack whose policy has the limits `rpm`, `tpm`, `spend` and `running`, and the charges that its store makes. */
export async function startMeteredStack(options: StackOptions) {
  const stack = await startStack(options);
  const settles = stack.replicas.map(({ store }) => vi.spyOn(store, 'settle'));

  const charges = (): Charge[] =>
    settles.flatMap(({ mock }) =>
      mock.settledResults.flatMap((result) => (result.type === 'fulfilled' ? (result.value ?? []) : [])),
    );

  /** What an API key has used. Spend is in millionths. */
  async function used(key: string) {
    const names = ['rpm', 'tpm', 'spend', 'running'];
    const readings = await Promise.all(
      names.map((name) => readingOf(stack.replicas[0], { keyHash: sha256(key) }, name)),
    );
    return Object.fromEntries(readings.map((reading) => [reading.limit.name, reading.used]));
  }

  /** The same, once the key's requests have all been settled. */
  async function settled(key: string) {
    await expect.poll(async () => (await used(key)).running).toBe(0);
    return used(key);
  }

  function forgetCharges() {
    for (const settle of settles) settle.mockClear();
  }
  return { ...stack, charges, forgetCharges, used, settled };
}
