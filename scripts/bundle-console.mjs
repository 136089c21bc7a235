// Bundles the console. The build writes the result to dist/console; a service run from source asks for it directly.
import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const BUNDLED_PACKAGES = ['preact', 'uplot'];

const read = (...path) => readFileSync(join(ROOT, ...path), 'utf8');

/** The text of each of the console's files, by name. */
export async function bundleConsole() {
  const { outputFiles } = await build({
    absWorkingDir: ROOT,
    entryPoints: { console: 'src/console/main.tsx' },
    outdir: 'dist/console',
    bundle: true,
    minify: true,
    format: 'esm',
    target: ['chrome111', 'firefox115', 'safari16.4'],
    write: false,
  });
  return {
    ...Object.fromEntries(outputFiles.map(({ path, text }) => [basename(path), text])),
    'index.html': read('src/console/index.html'),
    'icon.svg': read('src/console/icon.svg'),
    'licenses.txt': BUNDLED_PACKAGES.map((name) => `${name}\n\n${read('node_modules', name, 'LICENSE')}`).join('\n\n'),
  };
}
