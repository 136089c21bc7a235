import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';

test("the fields that we read, and the tests' events, match the stripe package's types", () => {
  const flags = '--ignoreConfig --noEmit --strict --skipLibCheck --allowImportingTsExtensions --module nodenext';
  const args = ['node_modules/typescript/bin/tsc', ...flags.split(' '), '--types', 'node', 'test/billing/events.ts'];
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { encoding: 'utf8' });
  expect({ status, output: stdout + stderr }).toEqual({ status: 0, output: '' });
});
