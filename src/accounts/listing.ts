import { compareBytes } from '../store/terms.ts';
import type { Page } from '../store/types.ts';
import { type Books, readProfile } from './change.ts';
import type { Profile } from './profile.ts';

/** Stored and declared accounts together, in the byte order of their ids. */
export async function listProfiles(books: Books, after: string | undefined, most: number): Promise<Page<Profile>> {
  const stored = await books.store.listAccounts(after, most);
  const last = stored.next === undefined ? undefined : stored.items.at(-1);
  const declared = [...books.policy().accounts.keys()].filter(
    (id) => (after === undefined || compareBytes(id, after) > 0) && (last === undefined || compareBytes(id, last) < 0),
  );
  const all = [...new Set([...stored.items, ...declared])].sort(compareBytes);
  const ids = all.slice(0, most);
  const profiles = await Promise.all(ids.map((id) => readProfile(books, id)));
  return {
    items: profiles.filter(({ registered }) => registered),
    next: last !== undefined || all.length > most ? ids.at(-1) : undefined,
  };
}
