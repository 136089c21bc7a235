// A request that is admitted without the store carries its terms in its lease, so that any replica can charge it.
import * as z from 'zod';
import type { Outcome } from '../../domain/facts.ts';
import { RATE_NAMES, type RateName } from '../../policy/rates.ts';
import { COUNTS, TOKEN_KINDS } from '../../policy/types.ts';
import { isTimed } from '../pricing.ts';
import { MAX_OFFLINE_TERMS_LENGTH } from '../terms.ts';
import type { AdmitCall, Charge, Check, LeaseRef, LeaseTerms, LeaseView, Store } from '../types.ts';
import { StoreUnavailable } from '../unavailable.ts';

/** Running requests hold these through an upgrade, so fields may be added but not changed. Built when first needed. */
const OfflineTerms = z.lazy(() => {
  const whole = z.number().int().nonnegative();
  const amount = z.number().nonnegative().optional();
  const rates = z.object(
    Object.fromEntries(RATE_NAMES.map((name) => [name, amount])) as Record<RateName, typeof amount>,
  );
  const schedule = rates.extend({
    above: z
      .array(rates.extend({ tokens: whole }))
      .readonly()
      .optional(),
  });
  return z.object({
    at: whole,
    /** The replica that holds its share of the limits. Absent under `allow`. */
    owner: z.string().optional(),
    /** The account was stored. */
    stored: z.boolean(),
    /** The endpoint that the wallet pays for. */
    wallet: z.string().optional(),
    checks: z.array(
      z.object({
        counter: z.string(),
        count: z.enum(COUNTS),
        of: z.array(z.enum(TOKEN_KINDS)).readonly().optional(),
        shared: z.boolean().optional(),
        windowMs: whole.positive().optional(),
        periodEnds: z.tuple([whole, whole]).readonly().optional(),
      }),
    ),
    terms: z
      .object({
        labels: z.object({
          key: z.string().optional(),
          tier: z.string(),
          endpoint: z.string(),
          model: z.string(),
          pool: z.string().optional(),
        }),
        requestId: z.string().optional(),
        utcOffset: z.number().optional(),
        offsetChange: z.tuple([whole, z.number()]).readonly().optional(),
        input: whole,
        output: whole,
        price: schedule.extend({ serviceTiers: z.record(z.string(), schedule).optional() }).optional(),
        hold: amount,
        heldOutput: amount,
        longestInput: amount,
        serviceTier: z.string().optional(),
        seconds: amount,
        characters: amount,
        noTokens: z.boolean().optional(),
        modelMayDiffer: z.boolean().optional(),
        units: amount,
        otherGlobs: z.array(z.string()).readonly().optional(),
        maxDurationMs: whole,
        job: z.boolean().optional(),
        socketHold: amount,
        images: amount,
        timed: z.boolean().optional(),
      })
      .optional(),
  });
});
export type OfflineTerms = z.infer<typeof OfflineTerms>;

/** Counting an outage's requests all at once, after it, would fill a shorter window with traffic that is long over. */
const SHORTEST_RECOUNTED_MS = 3_600_000;
const MOST_ROUNDS = 5;

export function offlineTermsOf(
  { checks, lease, wallet, version }: AdmitCall,
  at: number,
  owner: string | undefined,
): OfflineTerms {
  const outlasts = ({ count, amount, windowMs = Infinity }: Check): boolean => {
    if (amount === undefined) return false;
    if (count === 'slots') return lease?.job === true;
    return count !== 'requests' || windowMs >= SHORTEST_RECOUNTED_MS;
  };
  return {
    at: Math.floor(at),
    owner,
    stored: version !== '',
    wallet: wallet?.endpoint,
    checks: checks.filter(outlasts).map(({ counter, count, of, shared, windowMs, periodEnds }) => {
      return { counter, count, of, shared, windowMs, periodEnds };
    }),
    terms: lease && withoutRenewal(lease),
  };
}

function withoutRenewal({ periodMs: _periodMs, session: _session, ...terms }: LeaseTerms): OfflineTerms['terms'] {
  return terms;
}

export function encodeOfflineTerms(offlineTerms: OfflineTerms): string {
  const text = Buffer.from(JSON.stringify(offlineTerms)).toString('base64url');
  if (text.length > MAX_OFFLINE_TERMS_LENGTH)
    throw new StoreUnavailable('The store is down, and the lease would be too long.');
  return text;
}

export function decodeOfflineTerms(text: string): OfflineTerms | undefined {
  try {
    return OfflineTerms.parse(JSON.parse(Buffer.from(text, 'base64url').toString()));
  } catch {
    return undefined;
  }
}

/** As far as the terms alone can tell. */
export function offlineLeaseView(ref: LeaseRef, { at, terms }: OfflineTerms, now: number): LeaseView {
  const deadline = at + (terms?.maxDurationMs ?? 0);
  const state = now < deadline ? 'running' : 'expired';
  return { ...ref, state, labels: terms?.labels, since: at, expiresAt: deadline, deadline, connected: false };
}

/**
 * Enters the request in the store under its own id, against no limit, and settles it. The store remembers the id,
 * so this may be repeated, by any replica.
 */
export async function chargeOfflineLease(
  store: Store,
  { account, id }: LeaseRef,
  offlineTerms: OfflineTerms,
  outcome: Outcome,
): Promise<Charge | undefined> {
  const { at, terms } = offlineTerms;
  const now = store.now();
  const endedAt = outcome.endedAt ?? now;
  const checks = offlineTerms.checks
    .filter(({ windowMs, periodEnds }) => now < (windowMs ? endedAt + windowMs : (periodEnds?.[0] ?? Infinity)))
    .map((check) => ({ ...check, amount: check.count === 'requests' || check.count === 'slots' ? 1 : 0 }));
  const lease = terms && {
    ...terms,
    maxDurationMs: terms.job ? Math.max(1, at + terms.maxDurationMs - now) : terms.maxDurationMs,
  };
  for (let round = 0; round < MOST_ROUNDS; round++) {
    const { version } = await store.readAccount(account);
    // A debt would outlive a deleted account, and keep a backup from being imported over it.
    const gone = offlineTerms.stored && version === '';
    const wallet = offlineTerms.wallet === undefined || gone ? undefined : { endpoint: offlineTerms.wallet, amount: 0 };
    const { status } = await store.admit({ account, id, version, checks, wallet, lease, receipt: true });
    if (status === 'stale') continue;
    if (!terms) return undefined;
    const timed = isTimed(terms) && !(terms.job && outcome.handOver);
    const seconds = outcome.seconds ?? (timed ? Math.min(endedAt - at, terms.maxDurationMs) / 1000 : undefined);
    return store.settle({ account, id }, { ...outcome, seconds });
  }
  throw new Error('The account kept changing while a request was being charged.');
}
