// Writes the files that repeat something defined elsewhere. With --check it only names those that are out of date.
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { envoyExamples } from './generate/envoy-examples.ts';
import { envoyParts } from './generate/envoy-parts.ts';
import { plainManifests } from './generate/manifests.ts';

/** Contents by path from the project's root. */
type Files = Record<string, string>;

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const ALERTS = 'deploy/prometheus/alerts.yaml';

const under = (folder: string, files: Files): Files =>
  Object.fromEntries(Object.entries(files).map(([path, text]) => [`${folder}/${path}`, text]));

/** Each is written before the next runs, so those that render the chart come last. */
const GENERATORS: (() => Files | Promise<Files>)[] = [
  // The chart's own files.
  () => under('helm/tiergate/files', envoyParts()),
  async () => ({
    'helm/tiergate/files/alerts.yaml': `# Generated from ${ALERTS} by "npm run generate".\n${await readFile(join(ROOT, ALERTS), 'utf8')}`,
  }),
  async () => under('deploy', await envoyExamples()),
  async () => ({ 'deploy/kubernetes/tiergate.yaml': await plainManifests() }),
];

const checkOnly = process.argv.includes('--check');
for (const generate of GENERATORS) {
  for (const [path, text] of Object.entries(await generate())) {
    const file = join(ROOT, path);
    if (text === (await readFile(file, 'utf8').catch(() => undefined))) continue;
    if (checkOnly) {
      console.error(`${path} is out of date. Run "npm run generate".`);
      process.exitCode = 1;
      continue;
    }
    await mkdir(dirname(file), { recursive: true });
    await writeFile(file, text);
    console.log(`Wrote ${path}`);
  }
}
