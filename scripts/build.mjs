// Compiles src/ into dist/, and copies the files that are not TypeScript (Lua, HTML, YAML) beside the result.
import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, readFileSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

rmSync('dist', { recursive: true, force: true });
// npm prints a package's own output with that of `npm pack`, so keep standard output clear.
const compiler = spawnSync('node_modules/.bin/tsc', { stdio: ['ignore', process.stderr, process.stderr] });
if (compiler.error) console.error('TypeScript is not installed. Run `npm ci` first.');
if (compiler.status !== 0) process.exit(1);

cpSync('src', 'dist', { recursive: true, filter: (path) => !path.endsWith('.ts') });
for (const program of Object.values(JSON.parse(readFileSync('package.json', 'utf8')).bin)) chmodSync(program, 0o755);
