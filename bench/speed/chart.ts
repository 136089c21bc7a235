import { type Figures, type Metric, percentile, shown } from './figures.ts';
import type { Scenario } from './options.ts';

const PANELS: [title: string, Scenario, Metric][] = [
  ['One hot account: calls a second (more is better)', 'hot', 'rate'],
  ['One hot account: CPU µs a call (less is better)', 'hot', 'cpu'],
  ['100,000 accounts: calls a second (more is better)', 'many', 'rate'],
  ['100,000 accounts: CPU µs a call (less is better)', 'many', 'cpu'],
  ['p99 at 2,000 calls a second: ms (less is better)', 'latency', 'p99'],
  ['Peak resident memory: MB (less is better)', 'many', 'residentMB'],
];
const COLUMNS = 2;
const [MARGIN, PANEL_WIDTH, LABEL_WIDTH, BAR_WIDTH, ROW_HEIGHT] = [20, 440, 170, 200, 24];
const [OURS, THEIRS, INK] = ['#1f6feb', '#afb8c1', '#1f2328'];

/** Names need no escaping: a peer's has only letters, digits, spaces, `-` and `_`. */
function bar(name: string, values: number[], most: number, colour: string): string {
  const x = (value: number): number => Math.round(LABEL_WIDTH + (BAR_WIDTH * value) / most);
  const label = `<text x="${LABEL_WIDTH - 8}" y="13" text-anchor="end">${name}</text>`;
  if (values.length === 0) return `${label}<text x="${LABEL_WIDTH}" y="13">not measured</text>`;
  const [median, low, high] = [percentile(values, 0.5), Math.min(...values), Math.max(...values)];
  return [
    label,
    `<rect x="${LABEL_WIDTH}" width="${x(median) - LABEL_WIDTH}" height="17" fill="${colour}"/>`,
    values.length > 1 ? `<path d="M${x(low)} 5v7m0-3.5H${x(high)}m0-3.5v7" stroke="${INK}" fill="none"/>` : '',
    `<text x="${x(high) + 6}" y="13">${shown(median)}</text>`,
  ].join('');
}

/** The descriptor scenarios as bars from zero. It has its own background, for pages that are dark. */
export function chart(figures: Figures): string {
  const names = figures.names('hot');
  const peers = figures.peers();
  const panelHeight = (names.length + 2) * ROW_HEIGHT;
  const panels = PANELS.flatMap(([title, scenario, metric], at) => {
    const most = Math.max(...names.flatMap((name) => figures.values(scenario, name, metric)));
    const bars = names.map((name, row) => {
      const drawn = bar(name, figures.values(scenario, name, metric), most, peers.includes(name) ? THEIRS : OURS);
      return `<g transform="translate(0 ${(row + 1) * ROW_HEIGHT})">${drawn}</g>`;
    });
    const place = `${MARGIN + (at % COLUMNS) * PANEL_WIDTH} ${MARGIN + Math.floor(at / COLUMNS) * panelHeight}`;
    return [`<g transform="translate(${place})"><text y="12" font-weight="bold">${title}</text>`, ...bars, '</g>'];
  });
  const width = 2 * MARGIN + COLUMNS * PANEL_WIDTH;
  const height = 2 * MARGIN + Math.ceil(PANELS.length / COLUMNS) * panelHeight;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="Helvetica, Arial, sans-serif" font-size="13" fill="${INK}">`,
    '<title>Rate, CPU, latency and memory at the descriptor door</title>',
    '<rect width="100%" height="100%" fill="#fff"/>',
    ...panels,
    `<text x="${MARGIN}" y="${height - MARGIN}" fill="#59636e">Bars are medians of the rounds; lines run from the lowest round to the highest.</text>`,
    '</svg>\n',
  ].join('\n');
}
