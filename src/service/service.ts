import { setTimeout as sleep } from 'node:timers/promises';
import { DEFAULT_CURRENCY, parseCurrency } from '../billing/stripe/currency.ts';
import { parseReceiver } from '../billing/webhooks/receiver.ts';
import { Webhooks } from '../billing/webhooks/webhooks.ts';
import { watchCertificates } from '../doors/grpc/certificates.ts';
import { startGrpcServer } from '../doors/grpc/server.ts';
import { policyStatusOf } from '../doors/http/policy-status.ts';
import { type Readiness, readinessOf } from '../doors/http/readiness.ts';
import { startHttpServer } from '../doors/http/server.ts';
import { Capacity } from '../doors/overload/capacity.ts';
import type { Ratelimit } from '../doors/ratelimit/start.ts';
import { boundAddress, type ListenAddress, parseListenAddress } from '../lib/listen-address.ts';
import { createLogger, hideCredentials, type Logger, messageOf } from '../lib/log.ts';
import { Limiter } from '../limiter/limiter.ts';
import { startActivity } from '../observe/activity/start.ts';
import { Metrics } from '../observe/telemetry/metrics.ts';
import { PolicyAgreement, type PolicyState } from '../observe/telemetry/policy-agreement.ts';
import { MemoryStore } from '../store/memory/memory-store.ts';
import { OutageStore } from '../store/outage/outage-store.ts';
import { startLivePolicy } from './live-policy.ts';
import { openStore } from './open-store.ts';
import { startBooks } from './start-books.ts';
import { startWebhookIfAsked } from './start-webhook.ts';
import type { Service, ServiceOptions } from './types.ts';

const NOTHING_TO_SERVE = 'There is nothing to serve. Pass --policy FILE, --ratelimit-config DIR, or both.';

/** Starts one replica. If any part fails to start, the others are stopped again. */
export async function startService(options: ServiceOptions): Promise<Service> {
  const log = options.log ?? createLogger();
  const stops: (() => unknown)[] = [];
  let stopped: Promise<void> | undefined;
  const close = (): Promise<void> => {
    stopped ??= stopInReverse(stops, log);
    return stopped;
  };
  try {
    return { ...(await startParts(options, log, stops)), close };
  } catch (error) {
    await close();
    throw error;
  }
}

async function startParts(
  options: ServiceOptions,
  log: Logger,
  stops: (() => unknown)[],
): Promise<Omit<Service, 'close'>> {
  const grpcAddress = parseListenAddress(options.grpc, 'gRPC');
  const httpAddress = parseListenAddress(options.http, 'HTTP');
  const currency = parseCurrency(options.currency ?? DEFAULT_CURRENCY);
  const hasPolicy = options.policyFile !== undefined;
  if (!hasPolicy && !options.ratelimit) throw new Error(NOTHING_TO_SERVE);
  if (options.webhook !== undefined && !hasPolicy) throw new Error('--webhook needs --policy.');
  const receiver =
    options.webhook === undefined ? undefined : parseReceiver(options.webhook, options.secrets?.webhookSecret);

  let limiter: Limiter | undefined;
  const livePolicy = await startLivePolicy(options, log, () => limiter?.policyChanged());
  stops.push(livePolicy.close);
  const { current: policy, reloads } = livePolicy;

  const certificates = await watchCertificates(options.grpcTls ?? {}, log);
  stops.push(certificates.close);
  const store = hasPolicy ? await openStore(options, policy, log) : new MemoryStore({ clock: options.clock });
  stops.push(() => store.close());
  limiter = new Limiter({ store, policy, log });
  const { events } = limiter;
  if (store instanceof OutageStore) store.events.on('charge', (charge) => events.emit('charge', charge));
  const records = hasPolicy && options.activity !== false;
  const activity = records ? startActivity(options, { events, log, now: () => store.now() }) : undefined;
  if (activity) stops.push(() => activity.close());
  stops.push(limiter.close.bind(limiter));
  const capacity = new Capacity(options);
  const metrics = new Metrics({ limiter, capacity, store, reloads, policy });
  const archive = hasPolicy
    ? await startBooks(options, { events, store, registry: metrics.registry, log }, stops)
    : undefined;
  if (!hasPolicy && options.database) log.warn('the database is not used without --policy');
  const webhooks = receiver && new Webhooks({ store, events, receiver, log, policy, metrics: metrics.webhooks });
  if (webhooks) stops.push(() => webhooks.close());
  webhooks?.start();
  const { siblings } = options;
  const ownMetrics = metrics.scrape.bind(metrics);
  if (siblings) metrics.scrape = siblings.metrics;
  await limiter.start();
  const ownPolicy = (): PolicyState => ({ hash: policy().hash, hasRejectedEdit: reloads.error !== undefined });
  const agreement = hasPolicy && options.redis ? new PolicyAgreement(store, ownPolicy) : undefined;
  if (agreement) stops.push(() => agreement.close());
  await agreement?.start();
  const { otlpEndpoint } = options;
  const traces = otlpEndpoint
    ? (await import('../observe/telemetry/traces.ts')).startTraces(otlpEndpoint, log)
    : undefined;
  if (traces) stops.push(traces.close);

  if (!hasPolicy && Object.values(options.secrets ?? {}).some(Boolean)) log.warn('the API is off without --policy');
  const drainer = new AbortController();
  const drain = (): void => drainer.abort();
  const ownReadiness = async (): Promise<Readiness> => ({
    ...(await readinessOf(store, policy, drainer.signal)),
    ...policyStatusOf(reloads, agreement?.current()),
  });
  const shared = { capacity, policy, limiter, log, metrics, reloads, traces, draining: drainer.signal };
  let ratelimit: Ratelimit | undefined;
  if (options.ratelimit) {
    const { startRatelimit } = await import('../doors/ratelimit/start.ts');
    ratelimit = await startRatelimit(options.ratelimit, { ...options, ...shared, hasPolicy, stops });
  }
  const http = await startHttpServer({
    ...shared,
    addRoutes: ratelimit?.addRoutes,
    address: httpAddress,
    readiness: siblings?.readiness ?? ownReadiness,
    agreement,
    beforeChange: webhooks && ((account) => webhooks.review(account)),
    currency,
    booksDays: options.booksDays,
    archive,
    activity,
    store,
    hasPolicy,
    // Without a policy the store is in memory, and would lose the accounts and payments that the API took.
    secrets: (hasPolicy && options.secrets) || {},
  }).catch(cannotListen(httpAddress, 'HTTP'));
  stops.push(http.close);
  const webhook = await startWebhookIfAsked(options, log);
  if (webhook) stops.push(webhook.close);
  const grpc = await startGrpcServer({
    ...shared,
    address: grpcAddress,
    credentials: certificates.credentials,
    maxConnectionAgeMs: options.grpcMaxConnectionAgeMs,
    bus: store,
    hasPolicy,
    otherDomains: ratelimit?.otherDomains,
    healthNames: ratelimit?.healthNames,
  }).catch(cannotListen(grpcAddress, 'gRPC'));
  stops.push(grpc.close, async () => {
    drain();
    if (options.drainMs) await sleep(options.drainMs);
  });

  const summary = {
    grpc: boundAddress(grpcAddress, grpc.port),
    http: boundAddress(httpAddress, http.port),
    store: options.redis ? hideCredentials(options.redis) : 'memory',
    policy: hasPolicy ? policy().hash : undefined,
    ...ratelimit?.summary,
  };
  if (!siblings) log.info(summary, 'tiergate is serving');
  return {
    grpcPort: grpc.port,
    httpPort: http.port,
    limiter,
    webhooks,
    activity,
    capacity,
    store,
    policy,
    summary,
    ownMetrics,
    ownReadiness,
    drain,
  };
}

function cannotListen({ text }: ListenAddress, purpose: string): (error: unknown) => never {
  return (error) => {
    const cause = messageOf(error);
    const reason = cause.includes('EADDRINUSE')
      ? `the address is in use. Choose another with --${purpose.toLowerCase()}.`
      : cause;
    throw new Error(`Cannot serve ${purpose} on ${text}: ${reason}`);
  };
}

async function stopInReverse(stops: readonly (() => unknown)[], log: Logger): Promise<void> {
  for (const stop of stops.toReversed()) {
    try {
      await stop();
    } catch (err) {
      log.warn({ err }, 'a part of the service did not stop cleanly');
    }
  }
}
