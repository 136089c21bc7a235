import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { inRepo } from '../policy/policies.ts';

test('the first `npx tiergate` in a clone leaves its build in place', () => {
  const folder = mkdtempSync(join(tmpdir(), 'tiergate-npx-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  const clone = join(folder, 'clone');
  for (const path of ['package.json', 'scripts/build.mjs']) cpSync(inRepo(path), join(clone, path));
  mkdirSync(join(clone, 'dist/cli'), { recursive: true });
  writeFileSync(join(clone, 'dist/cli/main.js'), "#!/usr/bin/env node\nconsole.log('as built');", { mode: 0o755 });

  const env = { ...process.env, npm_config_cache: join(folder, 'cache'), npm_config_offline: 'true' };
  expect(execFileSync('npx', ['tiergate'], { cwd: clone, env, encoding: 'utf8' })).toBe('as built\n');
}, 60_000);
