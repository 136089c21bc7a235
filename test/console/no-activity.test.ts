import { expect, onTestFinished, test } from 'vitest';
import { apiOf } from '../support/api.ts';
import { customer, cut, NOW, POLICY, textOf } from './account-support.ts';
import { startConsole } from './support.ts';

async function startWith(store, service) {
  const stack = await startConsole({ policy: POLICY, store, replicas: 1, service, clock: () => NOW });
  onTestFinished(() => stack.stop());
  expect((await (await customer(stack, 'acme'))()).status).toBe(200);
  const { token } = (await apiOf(stack.replicas[0])('POST', '/v1/accounts/acme/owner-tokens', {})).body;
  return { stack, token };
}

test('with --no-activity, each page says so in place of zeros or an error, and an owner hears of no flag', async () => {
  const { stack, token } = await startWith('memory', { ephemeral: true, activity: false });
  const page = await stack.open('/ladder');
  const main = page.getByRole('main');
  for (const [route, title] of [
    ['/', 'Traffic'],
    ['/logs', 'Refusals'],
    ['/accounts/acme/activity', 'Traffic'],
  ]) {
    await page.goto(`${stack.consoleUrl}#${route}`);
    await textOf(main).toContain(`${title} Activity is not recorded Limits still apply. Start without --no-activity`);
    expect(await main.locator('.stat, [role=alert]').count()).toBe(0);
  }

  await cut(page, '/v1/refusals');
  await page.goto(`${stack.consoleUrl}#/`);
  await textOf(main.getByRole('alert')).toContain('Activity could not be read.');

  const owner = await stack.open('/accounts/acme/logs', { token });
  await textOf(owner.getByRole('main')).toBe('acme Refusals Activity is not recorded Limits still apply.');
  expect(await stack.closePages()).toEqual([]);
});

test('an account whose activity found no room is not said to have had no traffic', async () => {
  const { stack, token } = await startWith('redis', { maxActivityBytes: 1 });
  await stack.replicas[0].activity.flush();
  for (const [options, advice] of [
    [{}, 'Raise --max-activity-bytes to keep it all. '],
    [{ token }, ''],
  ]) {
    const page = await stack.open('/accounts/acme/activity', { ...options, timezoneId: 'UTC' });
    await textOf(page.getByRole('main')).toContain(
      `12:01. A gap there may be traffic that was not kept. ${advice}Traffic No activity was kept in the last 1 h`,
    );
  }
  await textOf((await stack.open()).getByRole('main')).toContain("Accounts' counts for that time may be too low.");
  expect(await stack.closePages()).toEqual([]);
});
