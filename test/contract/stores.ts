import { randomUUID } from 'node:crypto';
import { Redis } from 'ioredis';
import { afterAll, afterEach, beforeAll, beforeEach, describe } from 'vitest';
import { MemoryStore } from '../../src/store/memory/memory-store.ts';
import { openRedisStore } from '../../src/store/redis/redis-store.ts';
import { startRedis } from '../support/redis.ts';
import { Driver } from './driver.ts';

/**
 * Every store that must keep the contract; add one here and the whole suite runs on it.
 * `start()` gives `create(clock)`, which makes empty storage: `open()` connects a replica to it,
 * and on a server `lifetimes()` maps its keys to their TTLs.
 */
export const MEMORY = { name: 'memory', start: startMemory };
export const SERVERS = [{ name: 'Redis', start: async () => serve(await startRedis()) }];
export const STORES = [MEMORY, ...SERVERS];

function startMemory() {
  const create = (clock) => {
    const store = new MemoryStore({ clock });
    return { open: async () => store };
  };
  return { create, stop() {} };
}

function serve({ url, stop }) {
  const create = (clock) => {
    const prefix = `test-${randomUUID()}`;
    return { open: () => openRedisStore({ url, prefix, clock }), lifetimes: () => lifetimes(url, prefix) };
  };
  return { create, stop };
}

async function lifetimes(url, prefix) {
  const client = new Redis(url);
  try {
    const keys = await client.keys(`${prefix}*`);
    return new Map(await Promise.all(keys.map(async (key) => [key, await client.pttl(key)])));
  } finally {
    client.disconnect();
  }
}

/** Runs a store's server around the enclosing suite. Returns a function that opens a driver on empty storage. */
export function useStore(kind) {
  const running = {};
  beforeAll(async () => {
    running.server = await kind.start();
  });
  afterAll(() => running.server?.stop());
  return () => Driver.open(running.server);
}

/** Defines the same tests for each store. Each test finds a fresh {@link Driver} in its context, as `t`. */
export function describeStores(title, defineTests, kinds = STORES) {
  describe.each(kinds)(`${title} on $name`, (kind) => {
    const openDriver = useStore(kind);
    beforeEach(async (context) => {
      context.t = await openDriver();
    });
    afterEach(({ t }) => t?.close());
    defineTests();
  });
}
