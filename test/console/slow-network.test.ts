import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { apiOf } from '../support/api.ts';
import { callWith, cardOf, customer, cut, hold, limitOf, NOW, POLICY, setLimit, textOf } from './account-support.ts';
import { type ConsoleStack, startConsole } from './support.ts';

let stack: ConsoleStack;
const read = async (id: string) => (await apiOf(stack.replicas[0])('GET', `/v1/accounts/${id}`)).body;

async function openAccount(id: string) {
  await customer(stack, id);
  const page = await stack.open(`/accounts/${id}`);
  await limitOf(page, 'cap').waitFor();
  return page;
}

beforeAll(async () => {
  stack = await startConsole({ policy: POLICY, store: 'memory', service: { ephemeral: true }, clock: () => NOW });
});
afterEach(async () => expect(await stack.closePages()).toEqual([]));
afterAll(() => stack?.stop());

test('settings typed or saved during a save are kept, and what was saved shows before the next read', async () => {
  const page = await openAccount('settings');
  await hold(page, 'GET');
  const saves = await hold(page, 'PATCH');
  const [zone, tier, burst] = ['Time zone', 'Tier override', 'Extended burst until'].map((name) =>
    page.getByLabel(name),
  );
  await zone.fill('Asia/Tokyo');
  await zone.press('Enter');
  await zone.press('Enter');
  await tier.selectOption('scale');
  await zone.press('Enter');
  await burst.fill('2099-01-02T09:00');
  saves.release();

  await textOf(cardOf(page, 'Settings').getByRole('status')).toBe('Not saved yet.');
  expect(saves.sent).toEqual([{ timezone: 'Asia/Tokyo' }, { timezone: 'Asia/Tokyo', tier: 'scale' }]);
  expect(await Promise.all([zone, tier, burst].map((field) => field.inputValue()))).toEqual([
    'Asia/Tokyo',
    'scale',
    '2099-01-02T09:00',
  ]);
  await zone.press('Enter');
  await textOf(cardOf(page, 'Settings').getByRole('status')).toBe('Saved.');
  expect(await read('settings')).toMatchObject({ manualTier: 'scale', burstUntil: expect.stringMatching(/^2099/) });
});

test("a limit's editor reopens on the saved value, keeps later typing, and reports a failure after it has closed", async () => {
  const page = await openAccount('limits');
  await cardOf(page, 'Limits').getByRole('combobox').selectOption('prod');
  await textOf(limitOf(page, 'key-rpm')).toContain('0 of 30');
  await hold(page, 'GET');
  for (const name of ['rpm', 'key-rpm']) {
    const field = await setLimit(page, name, '7');
    await field.waitFor({ state: 'detached' });
    await page.keyboard.press('Enter');
    expect(await field.inputValue()).toBe('7');
  }

  let saves = await hold(page, 'PATCH');
  const field = await setLimit(page, 'cap', '8');
  await field.fill('9');
  saves.release();
  await textOf(limitOf(page, 'cap')).toContain('of $8.00');
  expect(await field.inputValue()).toBe('9');

  saves = await hold(page, 'PATCH');
  await field.press('Enter');
  await field.press('Escape');
  await page.keyboard.press('Enter');
  saves.release();
  await expect.poll(() => field.inputValue()).toBe('9.00');

  saves = await hold(page, 'PATCH');
  await setLimit(page, 'cap', 'lots');
  await field.press('Escape');
  saves.release();
  await textOf(limitOf(page, 'cap').getByRole('alert')).toMatch(/^Not saved. Expected an amount/);
});

test("choosing a key loses neither typing nor a failed save, and moves no key's value to another", async () => {
  const page = await openAccount('choosing');
  const choice = cardOf(page, 'Limits').getByRole('combobox');
  const fieldOf = (name: string) => limitOf(page, name).getByLabel('Limit for');
  for (const name of ['rpm', 'key-rpm']) {
    await page.getByRole('button', { name: `Edit ${name}`, exact: true }).click();
    await fieldOf(name).fill('42');
  }
  const saves = await hold(page, 'PATCH');
  await (await setLimit(page, 'cap', 'lots')).press('Escape');
  const reads = await hold(page, 'GET');
  await choice.selectOption('prod');
  await textOf(limitOf(page, 'key-rpm')).toBe('key-rpm 30 Requests per hour, for each key · the default Edit');
  reads.release();
  await textOf(limitOf(page, 'key-rpm')).toContain('0 of 30');
  saves.release();
  await textOf(limitOf(page, 'cap').getByRole('alert')).toMatch(/^Not saved. Expected an amount/);
  expect([await fieldOf('rpm').inputValue(), await fieldOf('key-rpm').count()]).toEqual(['42', 0]);
});

test('keys named in quick succession each show their secret, and a revocation under way cannot be cancelled', async () => {
  const page = await openAccount('keys');
  await hold(page, 'GET');
  const saves = await hold(page, 'PUT');
  const field = page.getByLabel("New key's name");
  for (const name of ['one', 'one', 'two']) {
    await field.fill(name);
    await field.press('Enter');
  }
  await field.fill('thr');
  saves.release();
  const secrets = page.locator('.secret code');
  await expect.poll(() => secrets.count()).toBe(2);
  await page.keyboard.type('ee');
  expect([saves.sent.length, await field.inputValue()]).toEqual([2, 'three']);
  for (const secret of await secrets.allInnerTexts()) expect((await callWith(stack, secret)).status).toBe(200);

  const revocation = await hold(page, 'DELETE');
  await page.getByRole('button', { name: 'Revoke one' }).click();
  await page.getByRole('button', { name: 'Revoke key' }).click();
  await page.keyboard.press('Escape');
  expect(await page.getByRole('dialog').isVisible()).toBe(true);
  revocation.release();
  await textOf(page.getByRole('table', { name: 'Keys' })).toMatch(/^(?!.*one).*prod.*two/);
});

test("a failed read of a page's lesser part is shown beside the rest, and can be tried again", async () => {
  await customer(stack, 'reads');
  const page = await stack.open('/accounts');
  const main = page.getByRole('main');
  for (const [route, path, meanwhile, afterwards] of [
    ['/', '/v1/pools', 'Shared pools The service did not answer.', 'No shared limits'],
    ['/accounts/reads/activity', '/v1/accounts/reads', 'The keys and limits could not be read', 'Whole account'],
    ['/', '/v1/policy', 'Memory, lost at a restart up The service did not answer.', 'free, pro, scale'],
    ['/accounts/reads', '/v1/policy', 'The tiers could not be read', 'None free pro scale'],
  ]) {
    const restore = await cut(page, path);
    await page.goto(`${stack.consoleUrl}#${route}`);
    await textOf(main).toContain(meanwhile);
    await textOf(main).not.toContain(afterwards);
    await restore();
    // A poll may get there first, and take the button away.
    await page.getByRole('button', { name: 'Try again' }).evaluateAll((all) => all[0]?.click());
    await textOf(main).toContain(afterwards);
  }
});
