// Usage: npm run bench:outage -- [local|allow|deny] [refusing|silent] [seconds] [requests a second]
import { Agent, request } from 'node:http';
import { CHAT, CHAT_PATH } from '../test/support/chat.ts';
import { type Fault, sendSteadily, startOutageStack } from '../test/support/outage.ts';
import { tally } from '../test/support/readings.ts';

const [mode = 'local', fault = 'silent', seconds = '60', rate = '1000'] = process.argv.slice(2);
const ACCOUNTS = Array.from({ length: 10 }, (_, index) => `account-${index}`);
const policy = `
version: 1
onStoreFailure: ${mode}
identity: { account: { header: x-account } }
limits:
  hourly: { count: requests, window: 1h, default: 1000 }
endpoints:
  chat: { match: [POST ${CHAT_PATH}], price: { request: 1 } }
wallet: {}
`;

const stack = await startOutageStack({ policy });
const agent = new Agent({ keepAlive: true, maxSockets: 256 });

function send(n: number): Promise<number> {
  // Envoy takes the replicas in turn. Accounts that also took turns would each meet one replica, and get one share.
  const account = ACCOUNTS[Math.floor(n / stack.replicas.length) % ACCOUNTS.length];
  const headers = { 'content-type': 'application/json', 'x-account': account };
  return new Promise((resolve) => {
    request(stack.url + CHAT_PATH, { method: 'POST', agent, headers }, (response) => {
      response.resume().on('end', () => resolve(response.statusCode ?? 0));
    })
      .on('error', () => resolve(0))
      .end(JSON.stringify(CHAT));
  });
}

function heapMiB(): number {
  stack.provider.requests.length = 0;
  globalThis.gc?.();
  return Math.round(process.memoryUsage().heapUsed / 2 ** 20);
}

try {
  await stack.calm();
  const store = stack.replicas[0].store;
  for (const account of ACCOUNTS) {
    await store.credit(account, { id: 'first', kind: 'purchase', amount: 1e12 });
    await Promise.all(stack.replicas.map(({ limiter }) => limiter.usage({ account }, 'bench')));
  }
  stack.redis.fail(fault as Fault);
  let served = 0;
  for (let part = 1; part <= 6; part++) {
    const began = performance.now();
    const answers = await sendSteadily(Number(rate), Number(seconds) / 6, send);
    const perSecond = Math.round((1000 * answers.length) / (performance.now() - began));
    const statuses = tally(answers.map(({ result }) => result));
    const times = answers.map(({ ms }) => Math.round(ms)).sort((a, b) => a - b);
    served += statuses[200] ?? 0;
    const [p50, p99] = [0.5, 0.99].map((share) => times[Math.floor(times.length * share)]);
    console.log(JSON.stringify({ part, perSecond, statuses, p50, p99, heapMiB: heapMiB() }));
  }
  const mendedAt = performance.now();
  await stack.redis.mend();
  await stack.calm();
  const replayMs = Math.round(performance.now() - mendedAt);
  let charged = 0;
  for (const account of ACCOUNTS) charged += (await store.readAccount(account)).wallet.charged / 1e6;
  console.log(JSON.stringify({ served, charged, replayMs }));
  if (charged !== served) process.exitCode = 1;
} finally {
  agent.destroy();
  await stack.stop();
}
