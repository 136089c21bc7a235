import { ENVOY_ALONE, type Figures, FULL_PATH, POLICY_DOOR, shown } from './figures.ts';
import { markdownTable } from './tables.ts';

const RATES = [1000, 100_000, 1_000_000];
const CORE_USE = 0.6;
const LEAST_PROCESSES = 2;
const PATHS = [
  ['Descriptors, no settle', 'many', POLICY_DOOR],
  ['Full path, 1 KB prompts', 'small', FULL_PATH],
  ['Full path, 100 KB prompts', 'large', FULL_PATH],
] as const;

export function sizingTable(figures: Figures): string {
  const rows = PATHS.flatMap(([path, scenario, name]) => {
    const envoyAdded = figures.median(scenario, name, 'envoyCpu') - figures.median(scenario, ENVOY_ALONE, 'envoyCpu');
    return RATES.map((rate, at) => {
      const cores = (micros: number): number => Math.ceil((rate * micros) / 1e6 / CORE_USE);
      const counts = [
        rate,
        Math.max(LEAST_PROCESSES, cores(figures.median(scenario, name, 'cpu'))),
        cores(figures.median(scenario, name, 'redisCpu')),
        cores(envoyAdded),
      ];
      return [
        at === 0 ? path : '',
        ...counts.map((n) => (Number.isNaN(n) ? 'not measured' : n.toLocaleString('en-US'))),
      ];
    });
  });
  return markdownTable(['Path', 'Requests a second', 'Processes', 'Redis shards', 'More Envoy cores'], rows, 1);
}

/** What one Redis core can do, which no number of shards raises. */
export function ceilingsTable(figures: Figures): string {
  const rows = [
    ['Descriptors, no settle', shown(1e6 / figures.median('hot', POLICY_DOOR, 'redisCpu'))],
    ['Full path', shown(1e6 / figures.median('small', FULL_PATH, 'redisCpu'))],
  ];
  return markdownTable(['Path', 'Requests a second that fill one Redis core'], rows, 1);
}
