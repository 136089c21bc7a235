import { type Figures, type Metric, percentile, shown } from './figures.ts';
import type { Scenario } from './options.ts';

export const TITLES: Record<Scenario, string> = {
  hot: 'One hot account',
  many: 'Many accounts',
  refusals: 'A flood of refusals',
  latency: '2,000 calls/s',
  small: '1 KB prompts',
  large: '100 KB prompts',
  stream: '300-event streams',
  light: 'One at a time',
  queue: 'Queue hand-over',
  shards: '1,000 accounts',
  busy: 'Full windows',
  reading: 'Reading',
  ready: 'Start to ready',
};

const HEADINGS: Record<Metric, string> = {
  rate: 'Per second',
  cpu: 'Service CPU, µs',
  redisCpu: 'Redis CPU, µs',
  envoyCpu: 'Envoy CPU, µs',
  scripts: 'Redis scripts a request',
  p50: 'Median, ms',
  p99: 'p99, ms',
  ms: 'Time, ms',
  msPerMB: 'ms per MB',
  residentMB: 'Peak resident, MB',
  accountBytes: 'Redis bytes an account',
};

export function markdownTable(headings: string[], rows: string[][], textColumns: number): string {
  if (rows.length === 0) return '';
  const line = (cells: string[]): string => `| ${cells.join(' | ')} |`;
  const rule = `|${headings.map((_, at) => (at < textColumns ? '---' : '--:')).join('|')}|`;
  return [line(headings), rule, ...rows.map(line)].join('\n');
}

function withSpread(values: number[]): string {
  if (values.length === 0) return '';
  const median = shown(percentile(values, 0.5));
  return values.length === 1 ? median : `${median} (${shown(Math.min(...values))}–${shown(Math.max(...values))})`;
}

function table(figures: Figures, subject: string, scenarios: Scenario[], metrics: Metric[]): string {
  const rows = scenarios.flatMap((scenario) =>
    figures
      .names(scenario)
      .map((name) => [name, ...metrics.map((metric) => withSpread(figures.values(scenario, name, metric)))])
      .filter((cells) => cells.slice(1).some(Boolean))
      .map((cells, at) => [at === 0 ? TITLES[scenario] : '', ...cells]),
  );
  return markdownTable(['Scenario', subject, ...metrics.map((metric) => HEADINGS[metric])], rows, 2);
}

/** By the name of each table's place in the page. */
export function tables(figures: Figures): Record<string, string> {
  const costs: Metric[] = ['rate', 'cpu', 'redisCpu'];
  return {
    descriptors: table(figures, 'Service', ['hot', 'many', 'refusals'], costs),
    'full-path': table(figures, 'Service', ['small', 'large', 'stream'], [...costs, 'envoyCpu', 'scripts']),
    latency: table(figures, 'Service', ['latency', 'light', 'queue'], ['p50', 'p99', 'cpu', 'redisCpu']),
    shards: table(figures, 'Store', ['shards'], costs),
    reading: table(figures, 'Body', ['reading'], ['ms', 'msPerMB']),
    memory: table(
      figures,
      'Service',
      ['many', 'busy', 'small', 'large', 'ready'],
      ['residentMB', 'accountBytes', 'ms'],
    ),
  };
}
