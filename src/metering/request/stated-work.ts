import type { Work } from '../../domain/facts.ts';
import type { Refusal } from '../../limiter/decision.ts';
import type { Policy } from '../../policy/types.ts';
import { endUserDigest } from './end-user.ts';
import { quoted } from './text.ts';

/** What a trusted caller says of a request that tiergate does not see. */
export interface StatedFacts
  extends Pick<Work, 'serviceTier' | 'options' | 'seconds' | 'characters' | 'images' | 'stream'> {
  readonly endpoint?: string | undefined;
  readonly model?: string | undefined;
  readonly modality?: string | undefined;
  readonly pool?: string | undefined;
  readonly tokens?: number | undefined;
  readonly maxOutput?: number | undefined;
  readonly n?: number | undefined;
  /** The name itself. */
  readonly endUser?: string | undefined;
}

export function statedWork(policy: Policy, facts: StatedFacts): Work | Refusal {
  const { endpoint: named, model, modality, pool, tokens = 0, maxOutput = 0, n } = facts;
  const isOther = named === undefined || (named === policy.otherEndpoint.name && !policy.denyUnmatched);
  const endpoint = isOther ? policy.otherEndpoint : policy.endpoints.get(named);
  if (!endpoint) {
    return { code: 'unknown_endpoint', message: `The policy has no endpoint named ${quoted(named ?? '')}.` };
  }
  // An estimate of 0 still meets the token limits, and earns a lease on which to report the real count.
  const estimate = { input: tokens, inputAtLeast: tokens, outputBound: maxOutput, answers: n ?? 1 };
  const { options, seconds, characters, images, stream } = facts;
  return {
    endpoint,
    model,
    modality,
    pool,
    tokens: estimate,
    units: n ?? (images || undefined),
    serviceTier: facts.serviceTier?.toLowerCase(),
    options,
    seconds,
    characters,
    images,
    audio: seconds !== undefined || undefined,
    stream,
    endUser: endUserDigest(facts.endUser),
  };
}
