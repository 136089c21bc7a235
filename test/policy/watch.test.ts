import { mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { PolicyError } from '../../src/policy/load.ts';
import { watchPolicy } from '../../src/policy/watch.ts';

const policyWith = (rpm) => `version: 1\nlimits:\n  rpm: { count: requests, window: 1m, default: ${rpm} }\n`;
const rpmOf = (policy) => policy.limits.get('rpm').default;

let folder = '';
let file = '';

// The files are real and the watcher's timer is not, so that a busy machine cannot use up the two seconds.
beforeEach(() => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'Date'] });
  folder = mkdtempSync(join(tmpdir(), 'tiergate-watch-'));
  file = join(folder, 'policy.yaml');
});

afterEach(() => {
  vi.useRealTimers();
  rmSync(folder, { recursive: true });
});

/** Lets the watcher read the file once. It sets its timer again when it is done. */
async function onePoll() {
  vi.advanceTimersToNextTimer();
  while (vi.getTimerCount() === 0) await new Promise(setImmediate);
}

async function twoSeconds() {
  const end = Date.now() + 2000;
  while (Date.now() < end) await onePoll();
  expect(Date.now()).toBe(end);
}

async function watch(onChange = () => {}) {
  const log = { info: vi.fn(), warn: vi.fn(), error: vi.fn() };
  const applied = [];
  const errors = [];
  const watcher = await watchPolicy({
    file,
    log,
    onChange(policy) {
      applied.push(rpmOf(policy));
      onChange();
    },
    onError: (error) => errors.push(error.message),
  });
  onTestFinished(() => watcher.close());
  return { watcher, log, applied, errors };
}

/** Updates the folder as the kubelet updates a ConfigMap volume. */
function publish(revision, text) {
  const hidden = (each) => `..2026_01_01_00_00_0${each}.123456789`;
  mkdirSync(join(folder, hidden(revision)));
  writeFileSync(join(folder, hidden(revision), 'policy.yaml'), text);
  symlinkSync(hidden(revision), join(folder, '..data_tmp'));
  renameSync(join(folder, '..data_tmp'), join(folder, '..data'));
  if (revision === 0) symlinkSync('..data/policy.yaml', file);
  else rmSync(join(folder, hidden(revision - 1)), { recursive: true });
}

test('a ConfigMap loads once, and each swap applies once within two seconds', async () => {
  publish(0, policyWith(10));
  const { watcher, applied, errors } = await watch();
  await twoSeconds();
  expect(applied).toEqual([]);
  for (const [index, rpm] of [20, 30, 30, 10].entries()) {
    publish(index + 1, policyWith(rpm));
    await twoSeconds();
    expect(rpmOf(watcher.current())).toBe(rpm);
  }
  expect({ applied, errors }).toEqual({ applied: [20, 30, 10], errors: [] });
});

test.each([
  ['a bad value', () => writeFileSync(file, policyWith('many')), ':3:48: limits.rpm.default: Expected a number'],
  ['an emptied file', () => writeFileSync(file, ''), 'The policy is empty.'],
  ['a deleted file', () => rmSync(file), 'there is no such file'],
  ['a huge file', () => writeFileSync(file, '#'.repeat(3e6)), 'larger than 2 MiB'],
])('%s keeps the last good policy and is reported once', async (_name, spoil, message) => {
  writeFileSync(file, policyWith(10));
  const { watcher, log, applied, errors } = await watch();
  spoil();
  await twoSeconds();
  expect(rpmOf(watcher.current())).toBe(10);
  expect(errors).toEqual([expect.stringContaining(message)]);
  expect(log.error.mock.calls.map(([{ problems }]) => problems)).toEqual([errors]);
  writeFileSync(file, policyWith(20));
  await twoSeconds();
  expect(applied).toEqual([20]);
});

test('a save that is caught halfway is not applied', async () => {
  writeFileSync(file, policyWith(10));
  const { applied } = await watch();
  writeFileSync(file, policyWith(2));
  await onePoll();
  writeFileSync(file, policyWith(20));
  await twoSeconds();
  expect(applied).toEqual([20]);
});

test('watching goes on after a listener throws, and ends on close', async () => {
  writeFileSync(file, policyWith(10));
  const { watcher, log, applied } = await watch(() => {
    throw new Error('listener failed');
  });
  for (const rpm of [20, 30]) {
    writeFileSync(file, policyWith(rpm));
    await twoSeconds();
  }
  expect(applied).toEqual([20, 30]);
  expect(log.error).toHaveBeenCalledTimes(2);
  watcher.close();
  expect(vi.getTimerCount()).toBe(0);
});

test('a bad policy at the start is thrown, and nothing is watched', async () => {
  writeFileSync(file, policyWith('many'));
  await expect(watch()).rejects.toThrow(PolicyError);
  expect(vi.getTimerCount()).toBe(0);
});
