import type { Scenario } from './options.ts';

/** Times are in milliseconds, but those of a CPU in microseconds per call. */
export type Metric =
  | 'rate'
  | 'cpu'
  | 'redisCpu'
  | 'envoyCpu'
  | 'scripts'
  | 'p50'
  | 'p99'
  | 'ms'
  | 'msPerMB'
  | 'residentMB'
  | 'accountBytes';
export type Sample = Partial<Record<Metric, number>>;

export const POLICY_DOOR = 'tiergate, policy';
export const FILES_DOOR = 'tiergate, ratelimit files';
export const FULL_PATH = 'tiergate';
export const DO_NOTHING = 'Do-nothing service';
export const ENVOY_ALONE = 'Envoy alone';
export const ONE_REDIS = 'One Redis';

export function percentile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length * share)] ?? Number.NaN;
}

/** Every round's sample, by scenario and by what was measured. */
export class Figures {
  readonly #samples = new Map<Scenario, Map<string, Sample[]>>();

  add(scenario: Scenario, name: string, sample: Sample): void {
    const rows = this.#samples.get(scenario) ?? new Map<string, Sample[]>();
    this.#samples.set(scenario, rows.set(name, [...(rows.get(name) ?? []), sample]));
  }

  names(scenario: Scenario): string[] {
    return [...(this.#samples.get(scenario)?.keys() ?? [])];
  }

  peers(): string[] {
    const all = [...this.names('hot'), ...this.names('many'), ...this.names('latency')];
    return [...new Set(all)].filter((name) => name !== POLICY_DOOR && name !== FILES_DOOR);
  }

  values(scenario: Scenario, name: string, metric: Metric): number[] {
    return (this.#samples.get(scenario)?.get(name) ?? []).flatMap((sample) => sample[metric] ?? []);
  }

  /** NaN where nothing was measured. */
  median(scenario: Scenario, name: string, metric: Metric): number {
    return percentile(this.values(scenario, name, metric), 0.5);
  }
}

/** Three significant digits. */
export function shown(value: number): string {
  return value.toLocaleString('en-US', { maximumSignificantDigits: 3 });
}
