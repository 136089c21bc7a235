// Bundles the command with its libraries, so that it starts without reading thousands of files or needing node_modules.
import { chmodSync, cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { bundleConsole } from './bundle-console.mjs';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const SOURCE = join(ROOT, 'src');

/** Loaded by their paths: the thread that reads large bodies, and the stand-in provider of the Compose file. */
const OTHER_ENTRIES = { 'scan-thread': 'metering/request/body/scan-thread', provider: 'tools/demo/provider' };

/** Fastify asks for these only for JSON Schema (see lib/fastify-options.ts) and `inject`, and grpc-js for channelz. */
const UNUSED = [
  '@grpc/proto-loader',
  '@fastify/ajv-compiler',
  '@fastify/fast-json-stringify-compiler',
  'light-my-request',
];

/** Lua and YAML files keep their places, and each module is told the place that it would have had beside them. */
const keepPlaces = {
  name: 'keep-places',
  setup({ onLoad }) {
    onLoad({ filter: /\.ts$/ }, ({ path }) => {
      const place = JSON.stringify(`../${relative(SOURCE, path).replace(/\.ts$/, '.js')}`);
      const text = readFileSync(path, 'utf8');
      return { loader: 'ts', contents: text.replaceAll('import.meta.url', `new URL(${place}, import.meta.url).href`) };
    });
  },
};

/** Importing one of Node's modules loads all that it could ever need, such as a WebSocket client for `node:http`. */
const requireBuiltins = {
  name: 'require-builtins',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^node:/ }, ({ path, kind }) =>
      kind === 'import-statement' ? { path, namespace: 'builtin' } : undefined,
    );
    onLoad({ filter: /./, namespace: 'builtin' }, ({ path }) => ({ contents: `module.exports = require('${path}');` }));
  },
};

/** Writes `cli/main.js` and all that it needs. The folder must lie in the package's root, beside `proto`. */
export async function bundleCommand(folder) {
  const write = (name, text) => {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  };
  const entries = Object.entries({ main: 'cli/main', ...OTHER_ENTRIES });
  const [{ metafile }, consoleFiles] = await Promise.all([
    build({
      absWorkingDir: ROOT,
      entryPoints: entries.map(([out, path]) => ({ in: `src/${path}.ts`, out })),
      outdir: join(folder, 'cli'),
      chunkNames: '[name]-[hash]',
      bundle: true,
      external: UNUSED,
      splitting: true,
      format: 'esm',
      platform: 'node',
      target: 'node20',
      // V8 keeps the text in memory. Names stay, for stack traces.
      minifyWhitespace: true,
      lineLimit: 200,
      legalComments: 'none',
      banner: {
        js: "import { createRequire as __createRequire } from 'node:module';\nconst require = __createRequire(import.meta.url);",
      },
      plugins: [requireBuiltins, keepPlaces],
      metafile: true,
    }),
    bundleConsole(),
  ]);
  chmodSync(join(folder, 'cli/main.js'), 0o755);
  for (const [out, path] of Object.entries(OTHER_ENTRIES)) {
    write(`${path}.js`, `export * from '${relative(dirname(path), `cli/${out}.js`)}';\n`);
  }
  for (const name of readdirSync(SOURCE, { recursive: true })) {
    if (/\.(lua|yaml)$/.test(name)) cpSync(join(SOURCE, name), join(folder, name));
  }
  for (const [name, text] of Object.entries(consoleFiles)) write(join('console', name), text);
  write('cli/licenses.txt', licensesOf(Object.keys(metafile.inputs)));
}

/** Each bundled library's name, version and licence. */
function licensesOf(inputs) {
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []));
  const notices = [...folders].sort().map((folder) => {
    const read = (file) => readFileSync(join(ROOT, folder, file), 'utf8');
    const { name, version, license } = JSON.parse(read('package.json'));
    const files = readdirSync(join(ROOT, folder)).filter((file) => /^(licen[cs]e|notice)(\.|-|$)/i.test(file));
    return [`${name} ${version} (${license})`, ...files.map(read)].join('\n\n');
  });
  return notices.join('\n\n');
}
