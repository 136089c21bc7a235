import type { FastifyInstance } from 'fastify';
import { DOMAIN } from '../../envoy/names.ts';
import { type Logger, messageOf } from '../../lib/log.ts';
import type { Metrics } from '../../observe/telemetry/metrics.ts';
import { DomainError, type DomainHandler, type OtherDomains } from '../grpc/descriptors/domains.ts';
import type { LoadOptions, RatelimitConfig } from './config/types.ts';
import { watchRatelimitConfig } from './config/watch.ts';
import type { RedisChoice } from './environment-redis.ts';
import { addConfigRoute, addRoutes, listenAside } from './http.ts';
import { RatelimitMetrics } from './metrics.ts';
import { RatelimitService } from './service.ts';
import { DEFAULT_SETTINGS, type RatelimitSettings } from './settings.ts';
import { startCounters } from './start-counters.ts';

export interface RatelimitOptions extends LoadOptions {
  readonly directory: string;
  readonly settings?: Partial<RatelimitSettings> | undefined;
  readonly perSecondRedis?: RedisChoice | undefined;
  /** `/healthcheck` fails while the files have no domain. */
  readonly needsDomain?: boolean | undefined;
  /** `HOST:PORT` for `/rlconfig`, which is otherwise on the HTTP listener. */
  readonly debug?: string | undefined;
  readonly prometheus?: { readonly address: string; readonly path: string } | undefined;
}

export interface Replica extends RedisChoice {
  readonly hasPolicy: boolean;
  readonly log: Logger;
  readonly metrics: Metrics;
  readonly draining: AbortSignal;
  readonly clock?: (() => number) | undefined;
  /** Takes what must be stopped, in the order of starting. */
  readonly stops: (() => unknown)[];
}

export interface Ratelimit {
  readonly otherDomains: OtherDomains;
  readonly healthNames: readonly string[];
  /** For the log's first line. */
  readonly summary: Readonly<Record<string, string>>;
  addRoutes(app: FastifyInstance): void;
}

export async function startRatelimit(options: RatelimitOptions, replica: Replica): Promise<Ratelimit> {
  const { log, metrics, stops, draining, clock = Date.now } = replica;
  const stats = new RatelimitMetrics(metrics.registry);
  const config = await followFiles(options, replica, stats);
  const settings = { ...DEFAULT_SETTINGS, ...options.settings };
  const counters = await startCounters(replica, options.perSecondRedis, settings.cacheKeyPrefix, log);
  stops.push(() => counters.close());
  const service = new RatelimitService({ config, counters, settings, stats, clock });

  const summary: Record<string, string> = { ratelimitConfig: options.directory };
  const aside = async (name: string, ...where: Parameters<typeof listenAside>): Promise<void> => {
    const { port, close } = await listenAside(...where);
    stops.push(close);
    summary[name] = where[0].replace(/\d+$/, String(port));
  };
  const { debug, prometheus } = options;
  if (debug) await aside('debug', debug, 'DEBUG_PORT', (app) => addConfigRoute(app, config));
  if (prometheus) {
    await aside('prometheus', prometheus.address, 'PROMETHEUS_ADDR', (app) => {
      app.get(prometheus.path, async (_request, reply) => reply.type(metrics.contentType).send(await metrics.scrape()));
    });
  }

  const handler: DomainHandler = {
    async shouldRateLimit({ request }) {
      const start = performance.now();
      try {
        return await service.shouldRateLimit(request);
      } catch (error) {
        throw new DomainError(messageOf(error));
      } finally {
        stats.answered((performance.now() - start) / 1000);
      }
    },
  };
  // A caller that expects a policy must not take "no such domain" for an admission.
  const serves = (domain: string | undefined): boolean => domain !== DOMAIN || config().domains.has(DOMAIN);
  return {
    summary,
    healthNames: ['ratelimit'],
    otherDomains: (domain) => (serves(domain) ? handler : undefined),
    addRoutes(app: FastifyInstance): void {
      addRoutes(app, {
        async shouldRateLimit(request) {
          if (!serves(request.domain)) throw new Error(`the domain "${DOMAIN}" is a policy's, and is not served here`);
          return service.shouldRateLimit(request);
        },
        isHealthy: () => !draining.aborted && !(options.needsDomain && config().domains.size === 0),
      });
      if (!debug) addConfigRoute(app, config);
    },
  };
}

async function followFiles(
  options: RatelimitOptions,
  { hasPolicy, log, stops }: Replica,
  stats: RatelimitMetrics,
): Promise<() => RatelimitConfig> {
  const clashes = ({ domains }: RatelimitConfig): boolean => hasPolicy && domains.has(DOMAIN);
  const clash = `A file in ${options.directory} claims the domain "${DOMAIN}", which is the policy's. Rename it.`;
  let inForce: RatelimitConfig;
  const watcher = await watchRatelimitConfig({
    ...options,
    dir: options.directory,
    log,
    onError: (): void => stats.rejected(),
    onChange(changed: RatelimitConfig): void {
      if (clashes(changed)) {
        log.error(`${clash} The last good files stay in force.`);
        stats.rejected();
        return;
      }
      inForce = changed;
      stats.loaded(changed);
    },
  });
  stops.push(watcher.close);
  inForce = watcher.current();
  if (clashes(inForce)) throw new Error(clash);
  stats.loaded(inForce);
  return () => inForce;
}
