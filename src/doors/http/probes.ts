import type { Metrics } from '../../observe/telemetry/metrics.ts';
import type { Readiness } from './readiness.ts';

export interface ProbeAnswer {
  readonly status: number;
  readonly type: string;
  readonly body: string;
}

/** By path. */
export type Probes = ReadonlyMap<string, () => Promise<ProbeAnswer>>;

export interface ProbeOptions {
  readonly metrics: Metrics;
  readiness(): Promise<Readiness>;
}

/** What Kubernetes and Prometheus ask of every replica. */
export function probesOf({ metrics, readiness }: ProbeOptions): Probes {
  const ready = async (): Promise<ProbeAnswer> => {
    const body = await readiness();
    return json(body.status === 'ready' ? 200 : 503, body);
  };
  return new Map([
    ['/healthz', async () => json(200, { status: 'ok' })],
    ['/readyz', ready],
    ['/metrics', async () => ({ status: 200, type: metrics.contentType, body: await metrics.scrape() })],
  ]);
}

export function json(status: number, body: object): ProbeAnswer {
  return { status, type: 'application/json; charset=utf-8', body: JSON.stringify(body) };
}
