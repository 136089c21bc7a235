import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import type { Child } from '../../src/demo/child.ts';
import { choosePort } from '../../src/demo/ports.ts';
import { startCommand } from '../support/command.ts';
import { envoyPath, run } from '../support/programs.ts';
import { writePolicy } from '../support/replica.ts';

async function startDemo(...flags: string[]) {
  const defaults = ['--port=0', '--http-port=0', `--envoy-bin=${await envoyPath()}`];
  return startCommand(['demo', ...defaults, ...flags]);
}

async function policyFlag(text: string) {
  return `--policy=${(await writePolicy(text)).policyFile}`;
}

async function busyPort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  return server.address().port;
}

const statuses = (demo: Child) => demo.output.match(/(?<=POST \S+ {2})\d{3}/g);

test('it gives a tour, its commands work as printed, and Ctrl-C stops everything', async () => {
  const demo = await startDemo();
  await demo.waitFor(() => demo.output.includes('Ctrl-C'));
  expect(statuses(demo)).toEqual(['200', '200', '200', '429', '200']);
  expect(demo.output).toMatch(/retry-after: \d+/);

  const [plain, streamed] = demo.output.match(/curl (.*\\\n)*.*/g);
  expect(await run('sh', ['-c', plain])).toMatch(/^HTTP\/1.1 200 OK.*x-ratelimit-remaining-requests: 18/s);
  expect(await run('sh', ['-c', streamed])).toMatch(/total_tokens.*\[DONE\]/s);

  expect(await demo.stop('SIGINT')).toBe(0);
  await expect(fetch(/http:\S+/.exec(plain)[0])).rejects.toThrow('fetch failed');
});

test("it follows a policy's own identity, endpoints, prices and wallet", async () => {
  const policy = await policyFlag(`
version: 1
identity: { account: { header: x-customer } }
tiers: [{ name: none, limits: { calls: 0 } }, { name: paid, limits: { calls: 5 } }]
limits: { calls: { count: requests, window: 1h } }
unmatched: deny
endpoints: { messages: { match: [POST /v1/messages] } }
models: { "big-*": { price: { input: 1, output: 2 } } }
wallet: {}
`);
  const demo = await startDemo(policy, '--once');
  expect(await demo.exited).toBe(0);
  expect(statuses(demo)).toEqual(['403', '200', '200', '200', '429']);
  expect(demo.output).toContain('and 2 more passed');
});

test('a bad policy is reported with its place', async () => {
  const demo = await startDemo(await policyFlag('version: 1\nlimits: { rpm: { count: reqests } }'));
  expect(await demo.exited).toBe(1);
  expect(demo.output).toMatch(/policy\.yaml:2:/);
});

test('a busy port that was asked for is an error that names the flag', async () => {
  const port = await busyPort();
  const demo = await startDemo(`--port=${port}`);
  expect(await demo.exited).toBe(1);
  expect(demo.output).toContain(`Port ${port} is in use. Choose another with --port`);
});

test('a busy usual port gives way to a free one', async () => {
  expect(await choosePort({ usual: await busyPort(), flag: '--port' })).toBe(0);
});
