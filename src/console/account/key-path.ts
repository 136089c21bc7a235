import { ApiFailure, accountPath } from '../api.ts';

export function keyPath(account: string, key: string): string {
  // A browser resolves these as folders, even when encoded, and would call another route.
  if (key === '.' || key === '..') throw new ApiFailure(400, `A browser cannot address a key named "${key}".`, 'key');
  return accountPath(account, 'keys', key);
}
