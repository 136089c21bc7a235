import { expect, it } from 'vitest';
import { SIGNUP_GRANT_ID, unregisteredAccount } from '../../src/store/terms.ts';
import { ACCOUNT, allPages, requests, SECOND, START } from './driver.ts';
import { describeStores } from './stores.ts';

const NOTHING = { version: '', wallet: { purchased: 0, granted: 0, charged: 0, pots: [] }, hasSignupGrant: false };
const versionOf = async (t) => (await t.store.readAccount(ACCOUNT)).version;
const ledgerOf = (t, account = ACCOUNT) => allPages((after) => t.store.listCredits(account, after, 2));
const accountsOf = (t) => allPages((after) => t.store.listAccounts(after, 2));

describeStores('an account', () => {
  it('is not stored by its traffic', async ({ t }) => {
    await t.hold('a', [requests(5)]);
    await t.settle('a', { cost: 5 });
    expect(await t.store.readAccount(ACCOUNT)).toEqual(NOTHING);
    expect(await accountsOf(t)).toEqual([]);
  });

  it('is listed for a debt, which neither here nor in a copy gives it a version', async ({ t }) => {
    await t.hold('a', [], { wallet: { amount: 0, endpoint: 'chat' } });
    await t.settle('a', { cost: 5 });
    const debtor = await t.store.readAccount(ACCOUNT);
    expect(debtor).toMatchObject({ version: '', wallet: { charged: 5 } });
    await t.store.restoreMoney('z:%3A', debtor.wallet, []);
    expect(await t.store.readAccount('z:%3A')).toEqual(debtor);
    expect(await accountsOf(t)).toEqual([ACCOUNT, 'z:%3A']);
  });

  it('is written by only one of two writers at the same version', async ({ t }) => {
    const other = await t.replica();
    const wrote = await Promise.all([t.store.writeAccount(ACCOUNT, '', '"a"'), other.writeAccount(ACCOUNT, '', '"b"')]);
    expect(wrote.toSorted()).toEqual([false, true]);
    expect((await other.readAccount(ACCOUNT)).record).toBe(wrote[0] ? '"a"' : '"b"');
  });

  it('never has the same version twice, even after a delete', async ({ t }) => {
    const versions = [''];
    for (let life = 0; life < 2; life++) {
      await t.store.writeAccount(ACCOUNT, '', '{}');
      versions.push(await versionOf(t));
      await t.credit('purchase', 5);
      versions.push(await versionOf(t));
      await t.store.deleteAccount(ACCOUNT);
    }
    expect(new Set(versions).size).toBe(5);
  });

  it('makes a call from an older version stale, and takes nothing for it', async ({ t }) => {
    await (await t.replica()).writeAccount(ACCOUNT, '', '{}');
    expect(await t.admit([requests(5)], { version: '' })).toMatchObject({ status: 'stale', gauges: [] });
    const version = await versionOf(t);
    expect(await t.status([requests(5)], { version })).toBe('admitted');
    await t.store.deleteAccount(ACCOUNT);
    expect(await t.status([requests(5)], { version })).toBe('stale');
  });

  it("makes an unregistered key's call stale once the key is registered", async ({ t }) => {
    const hash = 'ab'.repeat(32);
    const call = { account: unregisteredAccount(hash), unregisteredKey: hash };
    expect(await t.status([requests(5)], call)).toBe('admitted');
    await t.store.swapRecord('keys', hash, undefined, ACCOUNT);
    expect(await t.status([requests(5)], call)).toBe('stale');
    expect(await t.used(requests(5), call.account)).toBe(1);
  });

  it('knows whether it has had its signup grant', async ({ t }) => {
    await t.credit('grant', 5);
    expect((await t.store.readAccount(ACCOUNT)).hasSignupGrant).toBe(false);
    await t.credit('grant', 5, { id: SIGNUP_GRANT_ID });
    expect((await t.store.readAccount(ACCOUNT)).hasSignupGrant).toBe(true);
  });

  it('loses its record, wallet and ledger when deleted', async ({ t }) => {
    await t.store.writeAccount(ACCOUNT, '', '{}');
    await t.credit('grant', 5);
    await t.store.deleteAccount(ACCOUNT);
    expect(await t.store.readAccount(ACCOUNT)).toEqual(NOTHING);
    expect([await ledgerOf(t), await accountsOf(t)]).toEqual([[], []]);
  });

  it('is listed in the byte order of its id, with only a record or only money', async ({ t }) => {
    const ids = ['10', '9', 'B', 'a', 'a:b', '{a}', 'é', 'ｚ', '😀'];
    for (const id of ids.slice(4).toReversed()) await t.store.writeAccount(id, '', '{}');
    for (const id of ids.slice(0, 4)) await t.store.credit(id, { id: 'c', kind: 'grant', amount: 1 });
    expect(await accountsOf(t)).toEqual(ids);
    expect((await t.store.listAccounts(undefined, 2)).items).toEqual(['10', '9']);
  });
});

describeStores('credits', () => {
  it('apply once per id, and answer with the first entry', async ({ t }) => {
    const entry = { id: 'once', kind: 'purchase', amount: 100, at: START };
    expect(await t.credit('purchase', 100, { id: 'once' })).toEqual({ applied: true, entry });
    t.advance(SECOND);
    expect(await t.credit('grant', 999, { id: 'once' })).toEqual({ applied: false, entry });
    expect(await t.wallet()).toMatchObject({ purchased: 100, granted: 0 });
  });

  it('keep purchases less refunds apart from grants', async ({ t }) => {
    await t.credit('purchase', 10 ** 15 + 101);
    await t.credit('refund', 100);
    await t.credit('grant', 7, { endpoints: ['b', 'a'] });
    await t.credit('grant', 1, { endpoints: ['a', 'b'] });
    await t.credit('grant', 5);
    expect(await t.wallet()).toEqual({
      purchased: 10 ** 15 + 1,
      granted: 13,
      charged: 0,
      pots: [
        { name: 'grant', balance: 5, held: 0 },
        { name: 'grant:a,b', balance: 8, held: 0 },
        { name: 'paid', balance: 10 ** 15 + 1, held: 0 },
      ],
    });
  });

  it('are listed in the order of their arrival', async ({ t }) => {
    const ids = ['z', 'a', '10', '9', 'm'];
    for (const id of ids) await t.credit('purchase', 1, { id });
    expect((await ledgerOf(t)).map(({ id }) => id)).toEqual(ids);
  });

  it('are restored into an account without money, and still apply once', async ({ t }) => {
    await t.credit('purchase', 100, { id: 'paid-once' });
    await t.credit('grant', 30, { endpoints: ['chat'] });
    await t.hold('a', [], { wallet: { amount: 50, endpoint: 'chat' } });
    await t.settle('a', { cost: 40 });
    const [wallet, ledger] = [await t.wallet(), await ledgerOf(t)];
    expect(await t.store.restoreMoney('copy', wallet, ledger)).toBe(true);
    expect(await t.store.restoreMoney('copy', wallet, ledger)).toBe(false);
    expect((await t.store.credit('copy', { id: 'paid-once', kind: 'purchase', amount: 100 })).applied).toBe(false);
    expect((await t.store.readAccount('copy')).wallet).toEqual(wallet);
    expect(await ledgerOf(t, 'copy')).toEqual(ledger);
    expect(await accountsOf(t)).toEqual([ACCOUNT, 'copy']);
    expect(await t.status([], { account: 'copy', version: '' })).toBe('stale');
  });
});
