// Prints how long reading one request takes, for ordinary bodies and for the most awkward ones.
import { cpus } from 'node:os';
import { MAX_BODY_BYTES } from '../src/request/constants.ts';
import { SAMPLES } from '../test/request/estimate-samples.ts';
import { FORM, form, POLICY, part, readerFor, type Sent } from '../test/request/reading.ts';

const ROOM = MAX_BODY_BYTES - 1024;
const prose = SAMPLES.filter(({ kind }) => kind === 'English').reduce((all, { text }) => all + text, '');
const fill = (piece: string, length: number): string => ''.padEnd(length, piece);
const chat = (content: unknown): string => JSON.stringify({ model: 'm', messages: [{ role: 'user', content }] });
const list = (item: string): string => `{"messages":[${`${item},`.repeat(ROOM / (item.length + 1))}0]}`;

const BODIES: [name: string, body: () => string, headers?: Sent['headers']][] = [
  ['200-byte prompt', () => chat(fill(prose, 200))],
  ['100 KB prompt', () => chat(fill(prose, 100_000))],
  ['2 MB prompt', () => chat(fill(prose, 2e6))],
  ['30 MB prompt', () => chat(fill(prose, 30e6))],
  ['5 MB inline image', () => chat([{ image_url: { url: `data:image/png;base64,${fill('iVBORw0K', 5e6)}` } }])],
  ['25 MB upload', () => form(part('file', fill(prose, 25e6), '; filename="a"'), part('model', 'm')), FORM],
  ['32 MiB of empty lists', () => list('[]')],
  ['32 MiB of tiny objects', () => list('{"a":0}')],
  ['32 MiB of escaped keys', () => list('{"\\n":0}')],
  ['32 MiB of top-level keys', () => `{${'"A":0,'.repeat(ROOM / 6)}"b":0}`],
];

const { limited } = readerFor(POLICY);
console.log(`Node ${process.version}, ${cpus()[0]?.model}\n\n| Body | Median ms |\n|---|--:|`);
for (const [name, make, headers] of BODIES) {
  const body = Buffer.from(make());
  const times = Array.from({ length: Math.min(20_001, 3 + Math.floor(1e8 / body.length / 2)) }, () => {
    const start = performance.now();
    limited({ body, headers });
    return performance.now() - start;
  }).sort((a, b) => a - b);
  console.log(`| ${name} | ${Number(times[times.length >> 1]?.toPrecision(2))} |`);
}
