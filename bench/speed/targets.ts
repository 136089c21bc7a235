import {
  DO_NOTHING,
  ENVOY_ALONE,
  FILES_DOOR,
  type Figures,
  FULL_PATH,
  type Metric,
  POLICY_DOOR,
  shown,
} from './figures.ts';
import type { Scenario } from './options.ts';
import { markdownTable, TITLES } from './tables.ts';

type Target = [what: string, measured: number, relation: keyof typeof RELATIONS, bound: number, unit: string];

const RELATIONS = {
  'at least': (measured: number, bound: number): boolean => measured >= bound,
  'at most': (measured: number, bound: number): boolean => measured <= bound,
  under: (measured: number, bound: number): boolean => measured < bound,
};

function againstPeer(figures: Figures, door: string, peer: string): Target[] {
  const ratio = (scenario: Scenario, metric: Metric): number =>
    figures.median(scenario, door, metric) / figures.median(scenario, peer, metric);
  return [
    ...(['hot', 'many'] as const).flatMap((scenario): Target[] => [
      [`${door}: rate, ${TITLES[scenario].toLowerCase()}`, ratio(scenario, 'rate'), 'at least', 1.2, '× peer'],
      [`${door}: CPU, ${TITLES[scenario].toLowerCase()}`, ratio(scenario, 'cpu'), 'at most', 0.6, '× peer'],
    ]),
    [`${door}: p99 at ${TITLES.latency}`, ratio('latency', 'p99'), 'at most', 1, '× peer'],
  ];
}

function ownTargets(figures: Figures): Target[] {
  const of = figures.median.bind(figures);
  const overBaseline = (scenario: Scenario): number => of(scenario, FULL_PATH, 'cpu') / of(scenario, DO_NOTHING, 'cpu');
  const added = of('light', FULL_PATH, 'p50') - of('light', ENVOY_ALONE, 'p50');
  // To one decimal, since the sweep for due leases runs a few scripts of its own.
  const scripts = Math.round(10 * of('light', FULL_PATH, 'scripts')) / 10;
  const growth = of('reading', '32 MiB prompt', 'msPerMB') / of('reading', '100 KB prompt', 'msPerMB');
  return [
    ['Full path: Redis scripts a request, one at a time', scripts, 'at most', 2, ''],
    ['Full path: Redis scripts a request, under load', of('small', FULL_PATH, 'scripts'), 'under', 2, ''],
    ['Full path: CPU, 1 KB prompts', overBaseline('small'), 'at most', 1.3, '× do-nothing'],
    ['Full path: CPU, 100 KB prompts', overBaseline('large'), 'at most', 1.3, '× do-nothing'],
    ['Full path: added to the median, one at a time', added, 'under', 1, 'ms'],
    ['Redis CPU a decision, one hot account', of('hot', POLICY_DOOR, 'redisCpu'), 'at most', 25, 'µs'],
    ['Redis CPU a decision, many accounts', of('many', POLICY_DOOR, 'redisCpu'), 'at most', 25, 'µs'],
    ['Redis memory of an account with full windows', of('busy', POLICY_DOOR, 'accountBytes'), 'under', 2000, 'bytes'],
    ['Reading a 100 KB prompt', of('reading', '100 KB prompt', 'ms'), 'under', 0.5, 'ms'],
    ['Reading is linear: time per byte at 32 MiB', growth, 'at most', 1.5, '× at 100 KB'],
    ['Resident memory, descriptors', of('many', POLICY_DOOR, 'residentMB'), 'under', 150, 'MB'],
    ['Resident memory, 1 KB prompts', of('small', FULL_PATH, 'residentMB'), 'under', 150, 'MB'],
    ['Resident memory, 100 KB prompts', of('large', FULL_PATH, 'residentMB'), 'under', 150, 'MB'],
    ['Start to ready', of('ready', POLICY_DOOR, 'ms'), 'at most', 1000, 'ms'],
  ];
}

/** A target whose figures were not measured is left out. */
export function targetsTable(figures: Figures): string {
  const rateOf = (name: string): number => figures.median('hot', name, 'rate') || figures.median('many', name, 'rate');
  const [peer] = figures.peers().sort((a, b) => rateOf(b) - rateOf(a));
  const compared = peer ? [POLICY_DOOR, FILES_DOOR].flatMap((door) => againstPeer(figures, door, peer)) : [];
  const rows = [...compared, ...ownTargets(figures)]
    .filter(([, measured]) => !Number.isNaN(measured))
    .map(([what, measured, relation, bound, unit]) => [
      what,
      `${relation} ${shown(bound)} ${unit}`.trim(),
      shown(measured),
      RELATIONS[relation](measured, bound) ? 'met' : '**missed**',
    ]);
  const table = markdownTable(['What', 'Target', 'Measured', 'Result'], rows, 2);
  return peer ? `The peer is the one with the highest rate: ${peer}.\n\n${table}` : table;
}
