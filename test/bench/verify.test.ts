import { promisify } from 'node:util';
import { Server, ServerCredentials, status } from '@grpc/grpc-js';
import { expect, onTestFinished, test } from 'vitest';
import { flood } from '../../bench/speed/grpc-load.ts';
import { LIMITS, Traffic } from '../../bench/speed/traffic.ts';
import { OK, SHOULD_RATE_LIMIT } from '../../bench/speed/verify.ts';

const CALLS = 200;

/** Benchmarks a peer whose nth answer is `answer(n)`: an error, or null and a reply. */
async function measure(answer) {
  const server = new Server();
  let calls = 0;
  server.addService({ SHOULD_RATE_LIMIT }, { SHOULD_RATE_LIMIT: (_call, reply) => reply(...answer(++calls)) });
  const port = await promisify(server.bindAsync.bind(server))('127.0.0.1:0', ServerCredentials.createInsecure());
  onTestFinished(() => server.forceShutdown());
  const traffic = new Traffic({ name: 'peer', port, pids: {} }, 1);
  const load = await flood(traffic, { most: CALLS });
  await traffic.verifyTotals();
  return load.calls;
}

function counted(used) {
  const each = { code: OK, currentLimit: { requestsPerUnit: LIMITS.large }, limitRemaining: LIMITS.large - used };
  return [null, { overallCode: OK, statuses: [each, each, each] }];
}

test('the benchmark accepts a peer that counts, and none that errs, loses a count or has no limits', async () => {
  await expect(measure(counted)).resolves.toBe(CALLS);
  await expect(measure((n) => (n === 150 ? [{ code: status.UNAVAILABLE }] : counted(n)))).rejects.toThrow('gRPC error');
  await expect(measure((n) => counted(n - 1))).rejects.toThrow('counted 199,199,199, but expected 200,200,200');
  await expect(measure(() => [null, { overallCode: OK }])).rejects.toThrow('Expected code 1 and 3 limits');
});
