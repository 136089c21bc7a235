import type { Redis } from 'ioredis';
import { startCluster } from '../../test/support/cluster.ts';
import { FILES_DOOR, TIERGATE } from './figures.ts';
import { flood, pace } from './grpc-load.ts';
import type { Scenario } from './options.ts';
import { ownRedis, redisInfo, startReplica } from './replica.ts';
import { addPeakMemory, interleave, type Load, type Run, sizeOf } from './rounds.ts';
import { LIMITS, PEER_CONFIG, policyWith, type Service, serviceOf, Traffic } from './traffic.ts';
import { OVER_LIMIT } from './verify.ts';

const ORDER: Scenario[] = ['many', 'hot', 'latency', 'refusals'];
const PACE = 2000;
const SOME_ACCOUNTS = 1000;
const BUSY_ACCOUNTS = 20;
const FLOOD = { length: 1.5, turns: 10 };

type Send = (traffic: Traffic, ms: number) => Promise<Load>;
const flatOut: Send = (traffic, ms) => flood(traffic, { ms });

async function compare(run: Run, scenario: Scenario, all: Traffic[], warmUpMs: number, send = flatOut): Promise<void> {
  const contenders = all.map((traffic) => {
    const { name, pids } = traffic.service;
    const named = (cause: Error): never => {
      throw new Error(`${name}, in the scenario "${scenario}": ${cause.message}`);
    };
    return { name, pids, load: (ms: number) => send(traffic, ms).catch(named) };
  });
  // A p99 needs its turn whole, so that it meets what a replica does once a second.
  await interleave(run, scenario, contenders, { warmUpMs, ...(send === flatOut && FLOOD) });
  // Before the check, which has a replica load its API.
  if (scenario === 'many')
    addPeakMemory(
      run,
      scenario,
      all.map(({ service }) => service),
    );
  for (const traffic of all) if (traffic.code !== OVER_LIMIT) await traffic.verifyTotals();
}

/** The warm-up gives every account its counters, so that a quicker service does not meet fewer new ones. */
async function manyAccounts(run: Run, services: Service[]): Promise<void> {
  const { accounts } = sizeOf(run.options);
  const all = services.map((service) => new Traffic(service, accounts));
  const grown = new Map<string, number>();
  for (const traffic of all) {
    const { name, replica } = traffic.service;
    const memory = async (): Promise<number> => (replica ? Number(await redisInfo(replica.redis, 'used_memory')) : 0);
    const before = await memory();
    // In parts, since a connection serves for a few seconds only.
    for (let part = 0; part < 10; part++) await flood(traffic, { most: accounts / 10 });
    if (replica) grown.set(name, (await memory()) - before);
  }
  await compare(run, 'many', all, 0);
  for (const [name, bytes] of grown) run.figures.add('many', name, { accountBytes: bytes / accounts });
}

export async function descriptorScenarios(run: Run): Promise<void> {
  const { only, filesDoor, peer: peers } = run.options;
  const services: Service[] = [];
  for (const build of run.builds) {
    const replica = await startReplica(run, build, 'policy', { policy: policyWith() }, await ownRedis(run));
    services.push(serviceOf(build.name, replica, true));
  }
  if (filesDoor) {
    const replica = await startReplica(run, run.builds[0], 'files', { files: PEER_CONFIG }, await ownRedis(run));
    services.push(serviceOf(FILES_DOOR, replica, false));
  }
  services.push(...peers);
  const each = (accounts: number): Traffic[] => services.map((service) => new Traffic(service, accounts));
  // Whichever comes first waits for Node's compiler to finish.
  const warmUpMs = (scenario: Scenario): number =>
    ORDER.find((earlier) => only.includes(earlier)) === scenario ? 3000 : 500;
  if (only.includes('many')) await manyAccounts(run, services);
  if (only.includes('hot')) await compare(run, 'hot', each(1), warmUpMs('hot'));
  // Lone calls take other paths than a flood, and those are compiled too.
  if (only.includes('latency')) await compare(run, 'latency', each(SOME_ACCOUNTS), 8000, (t, ms) => pace(t, PACE, ms));
  if (only.includes('refusals')) {
    const all = services.map((service) => new Traffic(service, 1, 'small'));
    for (const traffic of all) {
      await flood(traffic, { most: LIMITS.small });
      traffic.code = OVER_LIMIT;
    }
    await compare(run, 'refusals', all, warmUpMs('refusals'));
  }
}

export async function shardScenario(run: Run): Promise<void> {
  const { url, shards, stop } = await startCluster();
  run.cleanups.push(stop);
  const pids = shards.map(({ child }) => child.pid as number);
  const cluster = { flags: ['--redis-cluster', '--redis', url], pids, client: shards[0]?.client as Redis };
  const config = { policy: policyWith() };
  const services = [
    serviceOf('One Redis', await startReplica(run, run.builds[0], 'one-redis', config, await ownRedis(run)), true),
    serviceOf('Three shards', await startReplica(run, run.builds[0], 'shards', config, cluster), true),
  ];
  const all = services.map((service) => new Traffic(service, SOME_ACCOUNTS));
  await compare(run, 'shards', all, 2500);
}

/** A window is largest when every part of it has seen a call. Short windows get there within the run. */
export async function busyScenario(run: Run): Promise<void> {
  const redis = await ownRedis(run);
  const replica = await startReplica(run, run.builds[0], 'busy', { policy: policyWith(['2s', '3s', '4s']) }, redis);
  const traffic = new Traffic(serviceOf(TIERGATE, replica, true), BUSY_ACCOUNTS);
  await flood(traffic, { ms: 4500 });
  const keys = await redis.client.keys(`*${traffic.prefix}*`);
  if (keys.length < BUSY_ACCOUNTS) throw new Error(`${BUSY_ACCOUNTS} busy accounts have only ${keys.length} keys.`);
  let bytes = 0;
  for (const key of keys) bytes += Number(await redis.client.call('MEMORY', 'USAGE', key, 'SAMPLES', 0));
  run.figures.add('busy', TIERGATE, { accountBytes: bytes / BUSY_ACCOUNTS });
}
