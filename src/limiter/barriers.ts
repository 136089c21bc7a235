// Refusals that follow from the policy and the request alone, which no amount of waiting lifts.
import { peakOf } from '../accounts/standing.ts';
import type { Limit, Policy, Subject, Tier } from '../policy/types.ts';
import { formatMoney } from '../policy/values.ts';
import type { Refusal } from './decision.ts';
import type { Demand } from './demand.ts';
import type { Measure, Viewpoint } from './measures.ts';
import { allowance, figure, holder, nameOf } from './phrases.ts';

/** A block comes before a size, since a smaller request would not help. Shadow limits' are among them. */
export function barriersOf(view: Viewpoint, demand: Demand, measures: readonly Measure[]): Refusal[] {
  const blocks: Refusal[] = [];
  const others: Refusal[] = [];
  for (const measure of measures) {
    if (!measure.applies) continue;
    if (measure.value === 0) blocks.push(blocked(view, demand.subject, measure));
    else if (measure.limit.count === 'tokens') others.push(...tooLarge(view, demand, measure));
    else if (measure.limit.count === 'spend') others.push(...unpriced(demand, measure.limit));
  }
  if (view.who.profile.policy.wallet) others.push(...unpriced(demand, undefined));
  return [...blocks, ...others];
}

function blocked({ who, tier }: Viewpoint, subject: Subject, { limit, source }: Measure): Refusal {
  if (source === 'key' || source === 'account') {
    const owner = source === 'key' ? `key ${JSON.stringify(who.keyId)}` : 'this account';
    return { code: 'blocked', limit, message: `The limit ${nameOf(limit)} is set to 0 for ${owner}.` };
  }
  const { policy } = who.profile;
  const allowing = policy.tiers.find((each) => each.rank > tier.rank && allows(policy, each, subject));
  const purchases = allowing?.purchased ? `, which lifetime purchases of ${formatMoney(allowing.purchased)} earn` : '';
  const advice = allowing ? `It is available from tier "${allowing.name}"${purchases}.` : 'No higher tier allows it.';
  const message = `Tier "${tier.name}" does not include this request: its limit ${nameOf(limit)} is 0. ${advice}`;
  return { code: 'not_in_tier', limit, message };
}

/** Every limit counts here, so that the tier that is named is not blocked by another one. */
function allows(policy: Policy, tier: Tier, subject: Subject): boolean {
  const amountOf = (limit: Limit): unknown => tier.limits.get(limit.name) ?? limit.default;
  const met = [...policy.limits.values()].filter((limit) => !limit.shadow && limit.matches(subject));
  const replaced = new Set(met.flatMap((limit) => (amountOf(limit) === Infinity ? [] : limit.replaces)));
  return met.every((limit) => replaced.has(limit.name) || amountOf(limit) !== 0);
}

function tooLarge({ who }: Viewpoint, { tokens, subject }: Demand, { limit, value }: Measure): Refusal[] {
  const isCap = limit.window.kind === 'request';
  const size = (isCap ? tokens?.declared : tokens?.input) ?? 0;
  if (size <= peakOf(value)) return [];
  const excess = isCap
    ? `Its input and output bound come to at least ${figure(limit, size)} tokens`
    : `Its input alone is about ${figure(limit, size)} tokens`;
  const rule = `${nameOf(limit)} allows ${allowance(limit, peakOf(value))} ${holder(limit, who.keyId, subject)}`;
  const advice = isCap ? 'Shorten the input or lower the output bound.' : 'Shorten the input.';
  return [{ code: 'request_too_large', limit, message: `The request is too large. ${excess}, and ${rule}. ${advice}` }];
}

function unpriced({ billable, price, subject }: Demand, limit: Limit | undefined): Refusal[] {
  if (!billable || price) return [];
  const what = `the model ${JSON.stringify(subject.model)} on the endpoint "${subject.endpoint}"`;
  return [{ code: 'model_not_priced', limit, message: `No price is set for ${what}, so it cannot be billed.` }];
}
