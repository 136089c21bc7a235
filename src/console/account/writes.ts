/** Each write gives the page its answer, so that no form starts again from what was there before. */
import { accountPath, api } from '../api.ts';
import type { Account, AccountProps, Key } from './types.ts';

export async function patchAccount({ account, onChange }: AccountProps, body: object): Promise<Account> {
  const changed = await api<Account>('PATCH', accountPath(account.id), body);
  onChange(() => changed);
  return changed;
}

/** The answer has a `secret` if one was made. */
export async function putKey(
  { account, onChange }: AccountProps,
  id: string,
  body: object,
): Promise<Key & { secret?: string | undefined }> {
  const { secret, ...key } = await api<Key & { secret?: string }>('PUT', accountPath(account.id, 'keys', id), body);
  onChange(({ keys, ...rest }) => ({
    ...rest,
    keys: keys.some((each) => each.id === id) ? keys.map((each) => (each.id === id ? key : each)) : [...keys, key],
  }));
  return { ...key, secret };
}

export async function deleteKey({ account, onChange }: AccountProps, id: string): Promise<void> {
  await api('DELETE', accountPath(account.id, 'keys', id));
  onChange(({ keys, ...rest }) => ({ ...rest, keys: keys.filter((each) => each.id !== id) }));
}
