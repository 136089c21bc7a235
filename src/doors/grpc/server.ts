import { setMaxListeners } from 'node:events';
import { promisify } from 'node:util';
import { type handleUnaryCall, Server, type ServerCredentials, status } from '@grpc/grpc-js';
import { succeedsWithin } from '../../lib/deadline.ts';
import { freeStaleSocket, type ListenAddress } from '../../lib/listen-address.ts';
import { type Logger, messageOf } from '../../lib/log.ts';
import type { Limiter } from '../../limiter/limiter.ts';
import { LargeBodies } from '../../metering/request/large-bodies.ts';
import type { Traces } from '../../observe/telemetry/traces.ts';
import type { Policy } from '../../policy/types.ts';
import type { Bus } from '../../store/types.ts';
import type { Capacity } from '../overload/capacity.ts';
import { MAX_CHECK_BYTES } from './check/body-admission.ts';
import { CheckDoor } from './check/door.ts';
import { HandedOff } from './check/hand-off.ts';
import { Peers } from './check/peers.ts';
import type { Call, DoorContext } from './context.ts';
import { DomainError, type OtherDomains, routeByDomain } from './descriptors/domains.ts';
import { healthService } from './health.ts';
import { heartbeatHandler } from './leases/heartbeats.ts';
import { RecentGrants } from './leases/recent-grants.ts';
import { checkAttributes, rateLimitAttributes } from './span-attributes.ts';
import { DEFAULT_CONNECTION_AGE_MS, limitConnectionAge } from './transport/connection-age.ts';
import { onEachSession, renewStreamMap, widenWindows } from './transport/http2-sessions.ts';
import { interceptor } from './transport/interceptor.ts';
import { serviceDefinition } from './wire/protos.ts';
import { AUTHORIZATION_SERVICE, RATE_LIMIT_SERVICE } from './wire/services.ts';

/** Node's own 10 MB for a connection would make it refuse other calls while one upload is on its way. */
const SESSION_MEMORY_MB = 1024 * 1024;
const FINISH_CALLS_MS = 5000;

export interface GrpcServerOptions {
  readonly address: ListenAddress;
  readonly credentials: ServerCredentials;
  /** 0 is no limit. */
  readonly maxConnectionAgeMs?: number | undefined;
  readonly limiter: Limiter;
  readonly capacity: Capacity;
  readonly bus: Bus;
  readonly log: Logger;
  /** Once aborted, health checks fail while calls are still served. */
  readonly draining: AbortSignal;
  readonly traces?: Traces | undefined;
  readonly otherDomains?: OtherDomains | undefined;
  /** Default true. */
  readonly hasPolicy?: boolean | undefined;
  /** More names that health checks may ask for. */
  readonly healthNames?: readonly string[] | undefined;
  policy(): Policy;
}

export interface GrpcServer {
  /** 0 on a Unix socket. */
  readonly port: number;
  /** Hands off or refuses those in line, and lets other calls finish. */
  close(): Promise<void>;
}

export async function startGrpcServer(options: GrpcServerOptions): Promise<GrpcServer> {
  const { address, limiter, capacity, bus, log, draining, policy } = options;
  const { maxConnectionAgeMs = DEFAULT_CONNECTION_AGE_MS } = options;
  const closer = new AbortController();
  const closing = closer.signal;
  // Every open stream listens to these.
  setMaxListeners(0, closing, draining);
  const grants = new RecentGrants({ limiter, bus, log });
  const peers = new Peers(bus, draining);
  await Promise.all([grants.start(), peers.start()]);
  const largeBodies = new LargeBodies();
  const context: DoorContext = { limiter, capacity, largeBodies, grants, peers, log, closing, policy };
  const checkDoor = new CheckDoor(context);
  const domains = routeByDomain(context, options.otherDomains, options.hasPolicy);

  // A count, since a Set would keep finished calls from being collected young: see store/in-flight-list.ts.
  let running = 0;
  let onIdle: (() => void) | undefined;
  const whenIdle = (): Promise<void> =>
    new Promise((resolve) => {
      onIdle = resolve;
      if (running === 0) resolve();
    });
  const unary = <Request, Response>(
    answer: (call: Call<Request>) => Promise<Response>,
  ): handleUnaryCall<Request, Response> => {
    return async (call, reply) => {
      running++;
      try {
        reply(null, await answer(call));
      } catch (err) {
        const isOwn = err instanceof DomainError;
        if (!isOwn && !(err instanceof HandedOff))
          log.warn({ err, method: call.getPath() }, 'a call failed; Envoy may send it again');
        reply({ code: isOwn ? status.UNKNOWN : status.UNAVAILABLE, details: messageOf(err) });
      } finally {
        if (--running === 0) onIdle?.();
      }
    };
  };

  const server = new Server({
    interceptors: [interceptor(context)],
    'grpc.enable_channelz': 0,
    'grpc.max_receive_message_length': MAX_CHECK_BYTES,
    'grpc-node.max_session_memory': SESSION_MEMORY_MB,
    // Without pings, the waiters of an Envoy whose machine vanished would keep their places.
    'grpc.keepalive_time_ms': 20_000,
    'grpc.keepalive_timeout_ms': 20_000,
  });
  const traced: Traces['around'] = options.traces?.around ?? ((_method, handle) => handle);
  server.addService(AUTHORIZATION_SERVICE, {
    Check: unary(traced('Check', checkDoor.check.bind(checkDoor), checkAttributes)),
  });
  server.addService(RATE_LIMIT_SERVICE, {
    ShouldRateLimit: unary(traced('ShouldRateLimit', domains.shouldRateLimit, rateLimitAttributes)),
  });
  server.addService(serviceDefinition('accessLog'), {
    StreamAccessLogs: heartbeatHandler(context, maxConnectionAgeMs),
  });
  server.addService(serviceDefinition('health'), healthService(draining, closing, options.healthNames));

  if ('path' in address) await freeStaleSocket(address.path);
  const port = await promisify(server.bindAsync.bind(server))(address.text, options.credentials);
  onEachSession(server, widenWindows);
  onEachSession(server, renewStreamMap);
  limitConnectionAge(server, maxConnectionAgeMs, log);
  return {
    port: 'path' in address ? 0 : port,
    async close(): Promise<void> {
      const stopped = new Promise((resolve) => server.tryShutdown(resolve));
      closer.abort();
      // A cancelled call has no stream any more, but may still have a grant to undo.
      const finished = stopped.then(whenIdle);
      if (!(await succeedsWithin(FINISH_CALLS_MS, finished))) server.forceShutdown();
      await largeBodies.close();
    },
  };
}
