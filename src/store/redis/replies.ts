import { compareBytes, unescapeName } from '../terms.ts';
import type { AdmitResult, Gauge, LeaseRef, Page, Wallet } from '../types.ts';

/** Redis's JSON encoder prints an empty list as `{}`. */
export function listOf<Item>(value: readonly Item[] | undefined): readonly Item[] {
  return Array.isArray(value) ? value : [];
}

export function pairsOf(flat: readonly string[] | undefined): [string, string][] {
  const items = listOf(flat);
  return Array.from({ length: items.length / 2 }, (_, at) => [items[2 * at] as string, items[2 * at + 1] as string]);
}

export function withAccountName<Item extends LeaseRef>(item: Item): Item {
  return { ...item, account: unescapeName(item.account) };
}

export type AdmitReply = Omit<AdmitResult, 'now' | 'gauges'> & { readonly gauges?: readonly number[] };

export function admitResultOf(reply: AdmitReply, now: number): AdmitResult {
  const flat = listOf(reply.gauges);
  const gauges: Gauge[] = [];
  for (let at = 0; at < flat.length; at += 3) {
    gauges.push({ used: flat[at] as number, resetAt: flat[at + 1] as number, queued: flat[at + 2] as number });
  }
  const { status, shortfall, place, repeated, resumed } = reply;
  return { status, now, gauges, obstacles: listOf(reply.obstacles), shortfall, place, repeated, resumed };
}

export function walletOf(flat: readonly string[]): Wallet {
  const fields = new Map(pairsOf(flat));
  const amount = (field: string): number => Number(fields.get(field) ?? 0);
  const names = new Set([...fields.keys()].flatMap((field) => /^(?:balance|held):(.*)$/s.exec(field)?.[1] ?? []));
  const pots = [...names]
    .sort(compareBytes)
    .map((name) => ({ name, balance: amount(`balance:${name}`), held: amount(`held:${name}`) }));
  return { purchased: amount('purchased'), granted: amount('granted'), charged: amount('charged'), pots };
}

/** Merges the first `asked` ids of each partition. A page stops where a partition may have had more to say. */
export function mergePage(lists: readonly (readonly string[])[], asked: number, most: number): Page<string> {
  const bound = lists.flatMap((list) => list[asked - 1] ?? []).sort(compareBytes)[0];
  const all = lists.flatMap(listOf).sort(compareBytes);
  const certain = bound === undefined ? all.length : all.indexOf(bound) + 1;
  const items = all.slice(0, Math.min(most, certain));
  return { items, next: bound !== undefined || all.length > most ? items.at(-1) : undefined };
}
