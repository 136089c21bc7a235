// Installs the dependencies unless node_modules already matches the lockfile, so that a fresh clone needs one command.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

// npm's own record of what it last installed.
const INSTALLED = 'node_modules/.package-lock.json';

function packagesOf(lockfile) {
  return JSON.parse(readFileSync(lockfile, 'utf8')).packages;
}

function matchesLockfile() {
  const { '': _root, ...wanted } = packagesOf('package-lock.json');
  const installed = packagesOf(INSTALLED);
  return (
    Object.entries(installed).every(([path, { version }]) => wanted[path]?.version === version) &&
    // Optional packages include the binaries of other platforms.
    Object.entries(wanted).every(([path, { optional, devOptional }]) => optional || devOptional || path in installed)
  );
}

const fresh = !existsSync(INSTALLED);
if (fresh || !matchesLockfile()) {
  console.error('Installing the dependencies...');
  const command = fresh ? ['ci'] : ['install', '--no-save'];
  // No dependency needs its install script, and ours would build twice.
  const npm = spawnSync('npm', [...command, '--include=dev', '--ignore-scripts'], { stdio: 'inherit' });
  process.exit(npm.status ?? 1);
}
