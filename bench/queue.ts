// What a line costs Redis. Run it with `npm run bench:queue`.
import { cpus, loadavg } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { post, redisLoad } from '../test/support/line.ts';
import { startStack } from '../test/support/stack.ts';

const LENGTHS = [20, 200, 2000];
const WATCH_MS = 3000;
const POLICY = 'version: 1\nlimits: { running: { count: slots, default: 1, queue: 5000, maxWait: 30m } }';

const stack = await startStack({ policy: POLICY });
const redis = new Redis(stack.redis?.url ?? '');
const { provider, replicas } = stack;
const answers: ReturnType<typeof post>[] = [];

async function lineUp(length: number): Promise<void> {
  const waiting = (): number => replicas.reduce((sum, { limiter }) => sum + limiter.waiters.size, 0);
  const deadline = performance.now() + 60_000;
  while (answers.length <= length) {
    for (let n = Math.min(200, length + 1 - answers.length); n > 0; n--) {
      answers.push(post(stack.url, `${answers.length}`, { headers: { authorization: 'Bearer bench' } }));
    }
    while (waiting() < answers.length - 1) {
      if (performance.now() > deadline) throw new Error(`Only ${waiting()} of ${length} requests joined the line.`);
      await sleep(10);
    }
  }
}

try {
  console.log(`${cpus().length} x ${cpus()[0]?.model}, Node ${process.version}, load ${loadavg()[0]?.toFixed(1)}`);
  provider.steer({ hold: true });
  for (const length of LENGTHS) {
    await lineUp(length);
    const { scripts, commands } = await redisLoad(redis, () => sleep(WATCH_MS));
    console.log(`${length} waiters: ${scripts.toFixed(1)} script calls and ${commands.toFixed(0)} commands a second`);
  }

  provider.steer({});
  provider.release();
  const served = (await Promise.all(answers)).filter(({ status }) => status === 200).length;
  console.log(`${served} of ${answers.length} served, at most ${provider.peakConcurrency} at once`);
  if (served < answers.length || provider.peakConcurrency > 1) process.exitCode = 1;
} finally {
  redis.disconnect();
  await stack.stop();
}
