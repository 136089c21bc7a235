import { FILES_DOOR, type Figures, type Metric, POLICY_DOOR, shown } from './figures.ts';
import type { Scenario } from './options.ts';
import { markdownTable, TITLES } from './tables.ts';

const SCENARIOS: Scenario[] = ['hot', 'many', 'refusals', 'latency'];
const LEADS: [Metric, what: string][] = [
  ['rate', 'rate'],
  ['cpu', 'CPU'],
  ['redisCpu', 'Redis CPU'],
  ['p50', 'median'],
  ['p99', 'p99'],
  ['residentMB', 'memory'],
];

/** Each figure on which the best peer's median beats tiergate's, with the factor. */
export function aheadTable(figures: Figures): string {
  const peers = figures.peers();
  if (peers.length === 0) return 'This run had no peer.';
  const leads = (scenario: Scenario, door: string): string[] =>
    LEADS.flatMap(([metric, what]) => {
      const ratios = peers.map(
        (peer) => figures.median(scenario, door, metric) / figures.median(scenario, peer, metric),
      );
      const lead = Math.max(...ratios.filter(Number.isFinite).map((ratio) => (metric === 'rate' ? 1 / ratio : ratio)));
      return lead > 1 ? `${what} ${shown(lead)}×` : [];
    });
  const doors = [POLICY_DOOR, FILES_DOOR];
  const rows = SCENARIOS.map((each) => [
    TITLES[each],
    ...doors.map((door) => leads(each, door).join(', ') || 'nowhere'),
  ]);
  return markdownTable(['Scenario', ...doors.map((door) => `Ahead of ${door}`)], rows, 3);
}
