import { mkdtemp, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { Child } from '../../src/tools/programs/child.ts';
import { freePort, LOOPBACK } from '../../src/tools/programs/ports.ts';
import { apiOf, SECRETS } from '../../test/support/api.ts';
import { startRedis } from '../../test/support/redis.ts';
import type { Build, Run } from './rounds.ts';

const AS_IN_THE_IMAGE = { MALLOC_ARENA_MAX: '1' };

export interface BenchRedis {
  readonly flags: readonly string[];
  readonly pids: readonly number[];
  readonly client: Redis;
}

export interface Replica {
  readonly port: number;
  readonly pid: number;
  readonly readyMs: number;
  readonly redis: BenchRedis;
  /** What each of the policy's limits has counted for an account, in the policy's order. */
  used(account: string): Promise<number[]>;
  stop(): Promise<unknown>;
}

export async function ownRedis({ cleanups }: Run): Promise<BenchRedis> {
  const { url, child, stop } = await startRedis();
  const client = new Redis(url);
  cleanups.push(stop, () => client.disconnect());
  return { flags: ['--redis', url], pids: [child.pid as number], client };
}

export async function redisInfo({ client }: BenchRedis, field: string): Promise<string> {
  return new RegExp(`^${field}:(.*)`, 'm').exec(await client.info('all'))?.[1] ?? '';
}

/** The compiled product as a process, with its defaults. `label` names its CPU profile. */
export async function startReplica(
  run: Run,
  build: Build,
  label: string,
  config: { policy: string } | { files: string },
  redis: BenchRedis,
): Promise<Replica> {
  const { node, cpuProf } = run.options;
  const folder = await mkdtemp(join(run.folder, label));
  const file = join(folder, 'config.yaml');
  await writeFile(file, 'policy' in config ? config.policy : config.files);
  const [port, httpPort] = await Promise.all([freePort(), freePort()]);
  const args = [
    ...(cpuProf ? ['--cpu-prof', `--cpu-prof-dir=${join(cpuProf, build.name, label)}`] : []),
    ...[build.main, 'serve', ...redis.flags],
    ...('policy' in config ? ['--policy', file] : ['--ratelimit-config', folder]),
    ...['--grpc', `${LOOPBACK}:${port}`, '--http', `${LOOPBACK}:${httpPort}`],
  ];
  const env = { ...AS_IN_THE_IMAGE, NODE_OPTIONS: process.env.NODE_OPTIONS, TIERGATE_ADMIN_TOKEN: SECRETS.adminToken };
  const start = performance.now();
  const child = new Child(node, args, { env });
  // A profile is written only on an orderly exit.
  const stop = (): Promise<unknown> => child.stop(cpuProf ? 'SIGTERM' : 'SIGKILL');
  run.cleanups.push(stop);
  const api = apiOf({ httpPort });
  await child.waitFor(async () => (await api('GET', '/readyz').catch(() => undefined))?.status === 200);
  const used = async (account: string): Promise<number[]> => {
    const { body } = await api('GET', `/v1/accounts/${account}/usage`);
    return Object.values<{ used: number }>(body.limits).map((limit) => limit.used);
  };
  return { port, pid: child.pid as number, readyMs: performance.now() - start, redis, used, stop };
}
