import type { Command } from 'commander';
import { hideCredentials, messageOf } from '../log.ts';
import type { Store } from '../store/types.ts';
import { within } from '../within.ts';
import { option } from './options.ts';
import { readSecretFile } from './secrets.ts';

export interface RedisFlags {
  readonly redis?: string;
  readonly redisPrefix?: string;
  readonly redisPasswordFile?: string;
}

const FIRST_ANSWER_MS = 5_000;
/** Long enough to restore the largest ledger. */
const CALL_TIMEOUT_MS = 30_000;

export const REDIS_PASSWORD_ADVICE =
  "Give Redis's password with --redis-password-file or in TIERGATE_REDIS, since other users can read a command line.";

/** Adds the flags of every command that uses Redis. `purpose` describes `--redis`. */
export function addRedisOptions(command: Command, purpose: string): Command {
  return command
    .addOption(option('--redis <url>', purpose))
    .addOption(option('--redis-prefix <text>', 'what every Redis key starts with'))
    .addOption(option('--redis-password-file <file>', "read Redis's password from a file"));
}

/** The URL to connect to, with the password from its file. */
export async function redisUrl({ redis, redisPasswordFile }: RedisFlags): Promise<string | undefined> {
  if (redisPasswordFile === undefined) return redis;
  if (!redis || !/^rediss?:\/\//.test(redis) || !URL.canParse(redis)) {
    throw new Error('--redis-password-file needs --redis with a URL such as redis://HOST:PORT.');
  }
  const url = new URL(redis);
  if (url.password || url.searchParams.has('password')) {
    throw new Error("Give Redis's password in the URL or with --redis-password-file, not both.");
  }
  const password = (await readSecretFile(redisPasswordFile, '--redis-password')).replace(/\n+$/, '');
  if (!password) throw new Error('The file given as --redis-password-file is empty.');
  url.password = encodeURIComponent(password);
  return url.href;
}

/** Lends the store to a command that runs once. Unlike `serve`, it does not wait for Redis to come up. */
export async function withRedis<Result>(flags: RedisFlags, use: (store: Store) => Promise<Result>): Promise<Result> {
  const url = await redisUrl(flags);
  const prefix = flags.redisPrefix;
  if (!url) throw new Error('Name the Redis with --redis URL or TIERGATE_REDIS.');
  const unusable = (cause: unknown): Error =>
    new Error(`Cannot use Redis at ${hideCredentials(url)}: ${messageOf(cause)}`);
  const { openRedisStore } = await import('../store/redis/redis-store.ts');
  let onError: (error: Error) => void = () => {};
  const broken = new Promise<never>((_, reject) => {
    onError = (error) => reject(unusable(error.message || (error as NodeJS.ErrnoException).code));
  });
  const store = await openRedisStore({ url, prefix, timeoutMs: CALL_TIMEOUT_MS, onError }).catch((error: unknown) => {
    throw unusable(error);
  });
  try {
    const ping = store.ping().catch((error: unknown) => Promise.reject(unusable(error)));
    const first = Promise.race([broken, ping]);
    await within(FIRST_ANSWER_MS, first);
    await Promise.race([first, Promise.reject(unusable(`no answer within ${FIRST_ANSWER_MS / 1000} s`))]);
    return await use(store);
  } finally {
    await store.close();
  }
}
