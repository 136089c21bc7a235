import { type Logger, messageOf } from '../lib/log.ts';
import { Reloads } from '../observe/telemetry/reloads.ts';
import { parsePolicy } from '../policy/load.ts';
import type { Policy } from '../policy/types.ts';
import { watchPolicy } from '../policy/watch.ts';
import { LastGoodPolicy } from '../store/redis/last-good-policy.ts';
import type { ServiceOptions } from './types.ts';

const WALLET_NEEDS_REDIS =
  'The policy has a wallet, and the memory store would forget every balance on exit. ' +
  'Pass --redis URL, or --ephemeral to accept that. "tiergate run" needs only a restart.';
/** Stands in where only envoyproxy/ratelimit's files are served. It knows no caller, and so admits none. */
const NO_POLICY = '{ version: 1, identity: { apiKeys: registered }, tiers: [{ name: none, limits: {} }], limits: {} }';

/** The policy in force, which follows the file for as long as its edits can be served. */
export interface LivePolicy {
  readonly reloads: Reloads;
  current(): Policy;
  close(): Promise<void>;
}

/** Why a replica with these options refuses a policy that is valid. */
export function cannotServe({ wallet }: Policy, { redis, ephemeral }: ServiceOptions): string | undefined {
  return wallet && !redis && !ephemeral ? WALLET_NEEDS_REDIS : undefined;
}

export async function startLivePolicy(options: ServiceOptions, log: Logger, onChange: () => void): Promise<LivePolicy> {
  const reloads = new Reloads(options.clock);
  if (options.policyFile === undefined) {
    const policy = parsePolicy(NO_POLICY);
    return { reloads, current: () => policy, close: async () => {} };
  }
  const lastGood = openLastGood(options);

  let inForce: Policy;
  const watcher = await watchPolicy({
    file: options.policyFile,
    log,
    fallBack: lastGood && ((error) => fallBack(lastGood, error, { reloads, log })),
    onError: ({ message }: Error): void => reloads.reject(message),
    onChange(changed: Policy, text: string): void {
      const reason = cannotServe(changed, options);
      if (reason) {
        log.error(`${reason} The last good policy stays in force.`);
        reloads.reject(reason);
        return;
      }
      inForce = changed;
      lastGood?.keep(text);
      reloads.apply();
      onChange();
      options.onPolicyEdit?.(changed);
    },
  }).catch(async (error) => {
    await lastGood?.close();
    throw error;
  });
  const close = async (): Promise<void> => {
    watcher.close();
    await lastGood?.close();
  };
  inForce = watcher.current();
  const reason = cannotServe(inForce, options);
  if (reason) {
    await close();
    throw new Error(reason);
  }
  if (watcher.firstText !== undefined) lastGood?.keep(watcher.firstText);
  return { reloads, current: () => inForce, close };
}

function openLastGood(options: ServiceOptions): LastGoodPolicy | undefined {
  if (!options.lastGoodPolicy) return undefined;
  if (!options.redis) throw new Error('--last-good-policy needs --redis URL, where that policy is kept.');
  return new LastGoodPolicy({ ...options, url: options.redis, prefix: options.redisPrefix });
}

async function fallBack(
  lastGood: LastGoodPolicy,
  { message }: Error,
  { reloads, log }: { reloads: Reloads; log: Logger },
): Promise<Policy> {
  try {
    const text = await lastGood.read();
    if (text === undefined) throw new Error('Redis holds none.');
    const policy = parsePolicy(text, 'Redis');
    log.error(
      { policy: policy.hash, problems: message.split('\n') },
      'policy rejected; starting on the last good one, from Redis',
    );
    reloads.reject(message);
    reloads.isOnLastGood = true;
    return policy;
  } catch (error) {
    throw new Error(`${message}\nCannot start on the last good policy either: ${messageOf(error)}`);
  }
}
