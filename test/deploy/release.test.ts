import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { ROOT } from './dockerfile.ts';
import { actionlintPath } from './programs.ts';

const RELEASE = '.github/workflows/release.yml';
const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

/** Runs the workflow's own step that checks a tag and names what is published. */
function checkTag(tag: string) {
  const folder = mkdtempSync(join(tmpdir(), 'tiergate-release-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const { steps } = parse(readFileSync(join(ROOT, RELEASE), 'utf8')).jobs.check;
  const env = {
    PATH: process.env.PATH,
    GITHUB_REF_NAME: tag,
    GITHUB_REPOSITORY: 'Acme/Tiergate',
    GITHUB_REPOSITORY_OWNER: 'Acme',
    GITHUB_OUTPUT: join(folder, 'output'),
  };
  const script = steps.find(({ id }) => id === 'names').run;
  const result = spawnSync('bash', ['-e', '-c', script], { cwd: ROOT, env, encoding: 'utf8' });
  return { ...result, outputs: () => readFileSync(env.GITHUB_OUTPUT, 'utf8').trim().split('\n') };
}

test('actionlint finds nothing in the release workflow', async () => {
  const { status, stdout, stderr } = spawnSync(await actionlintPath(), [RELEASE], { cwd: ROOT, encoding: 'utf8' });
  expect(status, stdout + stderr).toBe(0);
});

test("today's version can be released, under names in lower case", () => {
  const { status, stdout, outputs } = checkTag(`v${version}`);
  expect(status, stdout).toBe(0);
  expect(outputs()).toEqual([`version=${version}`, 'image=ghcr.io/acme/tiergate', 'charts=oci://ghcr.io/acme/charts']);
});

test('a tag of another version is refused', () => {
  const { status, stdout } = checkTag('v99.0.0');
  expect(status).toBe(1);
  expect(stdout).toContain(`The tag says 99.0.0, but the package's version is ${version}.`);
});
