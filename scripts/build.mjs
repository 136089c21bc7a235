// Compiles src/ into dist/, copies the other files (Lua, YAML) beside the result, and bundles the console.
import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

// The first `npx tiergate` in a clone runs `prepare`, which would remove dist/ under commands that are running.
const { npm_command: command, npm_lifecycle_event: event } = process.env;
if (command === 'exec' && event === 'prepare' && existsSync('dist/cli/main.js')) process.exit(0);

rmSync('dist', { recursive: true, force: true });
// npm prints a package's own output with that of `npm pack`, so keep standard output clear.
const compiler = spawnSync('node_modules/.bin/tsc', { stdio: ['ignore', process.stderr, process.stderr] });
if (compiler.error) console.error('TypeScript is not installed. Run `npm ci` first.');
if (compiler.status !== 0) process.exit(1);

cpSync('src', 'dist', { recursive: true, filter: (path) => !path.endsWith('.ts') && path !== join('src', 'console') });
for (const program of Object.values(JSON.parse(readFileSync('package.json', 'utf8')).bin)) chmodSync(program, 0o755);

// Imported late, so that missing dependencies get the advice above.
const { bundleConsole } = await import('./bundle-console.mjs');
mkdirSync('dist/console');
for (const [name, text] of Object.entries(await bundleConsole())) writeFileSync(join('dist/console', name), text);
