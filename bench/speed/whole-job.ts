// A chat request is checked against limits on requests and tokens in Redis, proxied, and charged its usage.
import { ChatClient } from './chat-client.ts';
import { percentile } from './figures.ts';
import { envoyAlone, peerGateway, tiergate } from './gateways.ts';
import { chatBody } from './prompts.ts';
import { addPeakMemory, interleave, type Run } from './rounds.ts';
import { PATHS, startUpstream, type Upstream } from './upstream.ts';
import { verifyCounts } from './verify.ts';

const WAITERS = 200;
/** The first warm-up waits for Node's compilers. */
const SHAPES = [
  { scenario: 'small', answer: 'json', bytes: 1000, clients: 64, warmUpMs: 20_000, length: 1.5, turns: 3 },
  { scenario: 'light', answer: 'json', bytes: 1000, clients: 1, warmUpMs: 300, length: 0.6 },
  { scenario: 'events', answer: 'events', bytes: 1000, clients: 4, warmUpMs: 300, length: 1 },
  { scenario: 'stream', answer: 'stream', bytes: 1000, clients: 64, warmUpMs: 300, length: 1 },
  { scenario: 'large', answer: 'json', bytes: 100_000, clients: 64, warmUpMs: 1000, length: 1 },
] as const;

async function handOver(run: Run, client: ChatClient, { turns }: Upstream): Promise<void> {
  const body = Buffer.from(chatBody('Hello'));
  turns.length = 0;
  await Promise.all(Array.from({ length: WAITERS + 1 }, () => client.post(PATHS.queue, body, { caller: 'queued' })));
  const gaps = turns.slice(1).map(({ start }, at) => start - (turns[at]?.end ?? Infinity));
  verifyCounts('Requests that waited for the one slot', [gaps.filter((gap) => gap > 0).length], [WAITERS]);
  await client.verifyTotals();
  run.figures.add('queue', client.gateway.name, { p50: percentile(gaps, 0.5), p99: percentile(gaps, 0.99) });
}

export async function wholeJobScenarios(run: Run): Promise<void> {
  const { only, gateway: peers, upstreamPort } = run.options;
  const upstream = await startUpstream(upstreamPort);
  run.cleanups.push(upstream.stop);
  const gateways = [];
  for (const build of run.builds) gateways.push(await tiergate(run, build, upstream.port));
  gateways.push(...peers.map(peerGateway), await envoyAlone(run, upstream.port));
  const clients = gateways.map((gateway) => new ChatClient(gateway, upstream));
  for (const client of clients) run.cleanups.push(() => client.close());
  for (const shape of SHAPES.filter(({ scenario }) => only.includes(scenario))) {
    const contenders = clients.map((client) => ({ ...client.gateway, load: (ms: number) => client.load(shape, ms) }));
    await interleave(run, shape.scenario, contenders, shape);
    addPeakMemory(run, shape.scenario, gateways);
    for (const client of clients) await client.verifyTotals();
  }
  if (!only.includes('queue')) return;
  for (const client of clients.slice(0, run.builds.length)) await handOver(run, client, upstream);
}
