import { isIP } from 'node:net';
import { Cluster, Redis } from 'ioredis';
import type { RedisSettings, Target } from './settings.ts';

export type Client = Redis | Cluster;

/** Short enough that a node which hangs while we connect does not delay a failover. */
export const CONNECT_MS = 2_000;
const SENTINEL_ANSWER_MS = 1_000;

const backOff = (attempt: number): number => Math.min(50 * attempt, 500);

/** Makes a client that keeps no command while it is disconnected. A socket that owes a reply may be silent for `silenceMs`. */
export function createClient(target: Target, settings: RedisSettings, silenceMs: number): Client {
  const { url, nodes, db, username, password, sentinelPassword, tls } = target;
  const everyNode = {
    username,
    password,
    tls,
    connectTimeout: CONNECT_MS,
    // commandTimeout would reject a call but leave it queued. This closes the socket, which empties the queue.
    socketTimeout: silenceMs,
    // A frozen server never closes its half.
    disconnectTimeout: 100,
    maxRetriesPerRequest: 0,
    autoResendUnfulfilledCommands: false,
    autoResubscribe: false,
    // Announced maintenance would stretch the timeouts.
    maintNotifications: 'disabled',
    disableClientInfo: true,
    maxLoadingRetryTime: 250,
  } as const;

  if (settings.redisCluster) {
    return new Cluster(nodes, {
      redisOptions: everyNode,
      enableOfflineQueue: false,
      clusterRetryStrategy: backOff,
      slotsRefreshInterval: 5_000,
      // Certificates name hosts, and ioredis would connect to the seeds by address.
      dnsLookup: (hostname, callback) => callback(null, hostname),
    });
  }
  const primary = {
    ...everyNode,
    enableOfflineQueue: false,
    retryStrategy: backOff,
    reconnectOnError: (error: Error): boolean => error.message.includes('READONLY'),
  };
  if (settings.redisSentinel) {
    return new Redis({
      ...primary,
      db,
      name: settings.redisSentinel,
      sentinels: nodes.map((node) => ({ ...node })),
      sentinelPassword,
      sentinelTLS: tls,
      enableTLSForSentinelMode: tls !== undefined,
      failoverDetector: true,
      sentinelCommandTimeout: SENTINEL_ANSWER_MS,
      sentinelRetryStrategy: backOff,
      // By default a Sentinel that restarts goes unheard for a minute.
      sentinelReconnectStrategy: backOff,
    });
  }
  // Node sends no server name unless told to, and hosted services route by it.
  const host = nodes[0]?.host;
  return new Redis(url, { ...primary, tls: tls && host && !isIP(host) ? { ...tls, servername: host } : tls });
}
