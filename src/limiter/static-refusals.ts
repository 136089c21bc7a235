// Refusals that follow from the policy and the request alone, which no amount of waiting lifts.
import { peakOf } from '../accounts/effective-tier.ts';
import { countsOutput, isReserved } from '../policy/quantities.ts';
import type { Limit } from '../policy/types.ts';
import { formatDuration, formatMoney } from '../policy/values.ts';
import type { Refusal } from './decision.ts';
import { type Demand, NO_MODEL } from './demand.ts';
import { type Measure, measuresOf, type Viewpoint } from './measures.ts';
import { allowance, figure, holder, nameOf, ownerOf } from './refusal-messages.ts';
import { sizeOf } from './sizes.ts';

/**
 * Ordered so that the client hears the cause that is hardest to mend: a limit of 0 on its key or account, then a
 * limit of 0 in its tier, then the request's size or price. Includes those of shadow limits.
 */
export function staticRefusalsOf(view: Viewpoint, demand: Demand, measures: readonly Measure[]): Refusal[] {
  const blocks: Refusal[] = [];
  const others: Refusal[] = demand.socketRefusal ? [demand.socketRefusal] : [];
  for (const measure of measures) {
    if (!measure.applies) continue;
    if (measure.value === 0) blocks.push(blocked(view, demand, measure));
    else if (isReserved(measure.limit.count)) others.push(...tooLarge(view, demand, measure));
    else if (measure.limit.count === 'spend') others.push(...unpriced(demand, measure.limit));
  }
  if (view.who.profile.policy.wallet) others.push(...unpriced(demand, undefined));
  for (const other of demand.others) {
    for (const refusal of staticRefusalsOf(view, other, measuresOf(view, other))) {
      const message = `The request may also run the model ${JSON.stringify(other.subject.model)}. ${refusal.message}`;
      (refusal.code === 'blocked' || refusal.code === 'not_in_tier' ? blocks : others).push({ ...refusal, message });
    }
  }
  if (blocks.length === 0) return others;
  blocks.sort((a, b) => Number(b.code === 'blocked') - Number(a.code === 'blocked'));
  return [...blocks, ...others];
}

function blocked(view: Viewpoint, demand: Demand, { limit, source }: Measure): Refusal {
  const { who, tier } = view;
  if (source !== 'tier' && source !== 'default') {
    return { code: 'blocked', limit, message: `The limit ${nameOf(limit)} is set to 0 for ${ownerOf(source, who)}.` };
  }
  const higher = who.profile.policy.tiers.slice(tier.rank + 1);
  const allowing = higher.find((each) => allows({ ...view, tier: each }, demand, limit));
  const wait = allowing?.afterMs ? ` once the first is ${formatDuration(allowing.afterMs)} old` : '';
  const purchases = allowing?.purchased
    ? `, which lifetime purchases of ${formatMoney(allowing.purchased)} earn${wait}`
    : '';
  const advice = allowing ? `It is available from tier "${allowing.name}"${purchases}.` : 'No higher tier allows it.';
  const message = `Tier "${tier.name}" does not include this request: its limit ${nameOf(limit)} is 0. ${advice}`;
  return { code: 'not_in_tier', limit, message };
}

/** Every limit counts here, with the caller's own values, so that moving to the tier that is named does help. */
function allows(view: Viewpoint, demand: Demand, blocking: Limit): boolean {
  return !measuresOf(view, demand).some(
    ({ limit, applies, value }) => applies && value === 0 && (!limit.shadow || limit === blocking),
  );
}

function tooLarge({ who }: Viewpoint, demand: Demand, { limit, value }: Measure): Refusal[] {
  const size = sizeOf(limit, demand)?.[limit.window.kind === 'request' ? 'declared' : 'least'] ?? 0;
  if (size <= peakOf(value)) return [];
  const [excess, advice] = excessOf(limit, figure(limit, size));
  const whose = holder(limit, who, demand.subject);
  const rule = `${nameOf(limit)} allows ${allowance(limit, peakOf(value))} ${whose}`;
  return [{ code: 'request_too_large', limit, message: `The request is too large. ${excess}, and ${rule}. ${advice}` }];
}

function excessOf(limit: Limit, size: string): [excess: string, advice: string] {
  if (limit.count === 'images') return [`It asks for ${size} images`, 'Ask for fewer.'];
  if (limit.count === 'seconds') return [`Its audio lasts ${size} seconds`, 'Split it into shorter parts.'];
  if (limit.window.kind !== 'request') return [`Its input alone is about ${size} tokens`, 'Shorten the input.'];
  if (!countsOutput(limit)) return [`Its input is at least ${size} tokens`, 'Shorten the input.'];
  if (limit.of) return [`Its output bound is ${size} tokens`, 'Lower it.'];
  return [`Its input and output bound come to at least ${size} tokens`, 'Shorten the input or lower the output bound.'];
}

function unpriced({ billable, price, subject, cannotHold }: Demand, limit: Limit | undefined): Refusal[] {
  if (!billable || price) return [];
  if (cannotHold) {
    const cause = 'The requests of this batch are in a file, so its cost cannot be worked out.';
    const advice = 'The policy can allow it with an endpoint whose "price" has a "request", or that has "free: true".';
    return [{ code: 'invalid_request', limit, message: `${cause} ${advice}` }];
  }
  const model = subject.model === NO_MODEL ? 'a request without a model' : `the model ${JSON.stringify(subject.model)}`;
  const what = `${model} on the endpoint "${subject.endpoint}"`;
  return [{ code: 'model_not_priced', limit, message: `No price is set for ${what}, so it cannot be billed.` }];
}
