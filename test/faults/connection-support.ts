import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { openRedisStore, type RedisOptions } from '../../src/store/redis/redis-store.ts';
import type { Store } from '../../src/store/types.ts';
import { until } from '../support/sentinel.ts';

export async function forTest<Running extends { stop(): Promise<unknown> }>(starting: Promise<Running>) {
  const running = await starting;
  onTestFinished(async () => void (await running.stop()));
  return running;
}

export async function openStore(options: RedisOptions) {
  const store = await openRedisStore(options);
  onTestFinished(() => store.close());
  return store;
}

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'tiergate-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function fileWith(text: string) {
  const file = join(scratchFolder(), 'file');
  writeFileSync(file, text);
  return file;
}

export const grant = (id: string) => ({ id, kind: 'grant', amount: 5 }) as const;

/** Subscribes, and returns a function that publishes until a new message comes back. */
export async function echoOf(store: Store) {
  const heard = new Set<string>();
  let sent = 0;
  await store.subscribe('echo', (message) => heard.add(message));
  return () => {
    const message = String(sent++);
    return until(() => store.publish('echo', message).then(() => heard.has(message)), 'a message');
  };
}
