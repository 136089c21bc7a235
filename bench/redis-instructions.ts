// Counts Redis's instructions for a request, which a busy machine does not change. It needs valgrind.
// `npm run bench:instructions -- [SOURCE] [CASES]`: another checkout's src, and a pattern for the cases' names.
import { randomUUID } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { Redis } from 'ioredis';
import { createLogger } from '../src/lib/log.ts';
import { Child } from '../src/tools/programs/child.ts';
import { freePort, LOOPBACK } from '../src/tools/programs/ports.ts';
import { redisPath } from '../test/support/programs.ts';

const [source = 'src', only = ''] = process.argv.slice(2);
const load = (path: string) => import(resolve(source, path));
const { Limiter }: typeof import('../src/limiter/limiter.ts') = await load('limiter/limiter.ts');
const { parsePolicy }: typeof import('../src/policy/load.ts') = await load('policy/load.ts');
const { openRedisStore }: typeof import('../src/store/redis/redis-store.ts') = await load('store/redis/redis-store.ts');

const REQUESTS = 640;
const USAGE = { input: 250, output: 100, cacheRead: 0, cacheWrite: 0 };
const TOKENS = { input: 300, inputAtLeast: 100, outputBound: 500, answers: 1 };
const WHOLE_JOB = `rpm: { count: requests, window: 1m, default: 1M }
  tpm: { count: tokens, window: 1m, default: 1000M }`;
const COUNTERS = `rpm: { count: requests, window: 1m, default: 1M }
  rph: { count: requests, window: 1h, default: 1M }
  rpd: { count: requests, window: 24h, default: 1M }`;
const NO_ROOM = 'rpm: { count: requests, window: 1m, default: 1 }';
const CASES = [
  { name: 'whole job, alone', limits: WHOLE_JOB, accounts: 100, atOnce: 1 },
  { name: 'whole job, 16 at once', limits: WHOLE_JOB, accounts: 100, atOnce: 16 },
  { name: 'three counters, alone', limits: COUNTERS, accounts: 200, atOnce: 1 },
  { name: 'three counters, 16 at once', limits: COUNTERS, accounts: 200, atOnce: 16 },
  { name: 'a refusal, 16 at once', limits: NO_ROOM, accounts: 100, atOnce: 16 },
  { name: 'without the function, whole job, alone', limits: WHOLE_JOB, accounts: 100, atOnce: 1 },
  { name: 'without the function, whole job, 16 at once', limits: WHOLE_JOB, accounts: 100, atOnce: 16 },
];

const folder = process.env.PROFILES ?? mkdtempSync(join(tmpdir(), 'tiergate-callgrind-'));
const [port, profile] = [await freePort(), join(folder, 'profile')];
// Each LOLWUT ends one count and begins the next. A fetched Redis starts from a shell script.
const server = new Child('valgrind', [
  ...[
    '--tool=callgrind',
    '--trace-children=yes',
    '--dump-before=lolwutCommand',
    `--callgrind-out-file=${profile}`,
    await redisPath(),
  ],
  ...['--port', String(port), '--bind', LOOPBACK, '--save', '', '--hz', '1', '--dir', folder],
]);
await server.waitFor(() => server.output.includes('Ready to accept connections'));
const url = `redis://${LOOPBACK}:${port}`;
const redis = new Redis(url);
let counts = 0;

async function instructionsOf(act: () => Promise<void>): Promise<number> {
  await redis.call('LOLWUT', 'VERSION', 1);
  await act();
  await redis.call('LOLWUT', 'VERSION', 1);
  counts += 2;
  return Number(/^summary: (\d+)/m.exec(readFileSync(`${profile}.${counts}`, 'utf8'))?.[1]);
}

async function measure({ name, limits, accounts, atOnce }: (typeof CASES)[number]): Promise<void> {
  await redis.flushall();
  const policy = parsePolicy(`version: 1\nlimits:\n  ${limits}`);
  await redis.call('ACL', 'SETUSER', 'default', name.startsWith('without') ? '-fcall' : '+fcall');
  const start = Date.now();
  let sent = 0;
  const store = await openRedisStore({ url, redisTimeout: 60_000, clock: () => start + sent });
  const limiter = new Limiter({ store, policy: () => policy, log: createLogger() });
  async function request(): Promise<void> {
    const id = randomUUID();
    const decision = await limiter.admit({
      id,
      requestId: randomUUID(),
      repeatable: false,
      caller: { account: `account-${sent++ % accounts}`, key: 'prod' },
      work: { endpoint: policy.otherEndpoint, model: 'gpt-4o-mini', tokens: TOKENS },
      wait: 'never',
      heartbeats: false,
    });
    if (limits === NO_ROOM) return;
    if (decision.outcome !== 'admitted') throw new Error('A request was refused.');
    if (limits === COUNTERS) return;
    if (!(decision.lease && (await limiter.settle(decision.lease, { usage: USAGE })))) throw new Error('No charge.');
  }
  async function send(count: number, together: number): Promise<void> {
    for (let done = 0; done < count; done += together) await Promise.all(Array.from({ length: together }, request));
  }
  await send(2 * accounts, 50);
  const each = (await instructionsOf(() => send(REQUESTS, atOnce))) / REQUESTS;
  console.log(`${name}: ${(each / 1000).toFixed(1)} thousand instructions a request`);
  await limiter.close();
  await store.close();
}

try {
  for (const each of CASES) if (new RegExp(only).test(each.name)) await measure(each);
} finally {
  redis.disconnect();
  await server.stop();
  if (!process.env.PROFILES) rmSync(folder, { recursive: true });
}
