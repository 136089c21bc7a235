import type { Caller, Work } from '../../../domain/facts.ts';
import { ENTRY } from '../../../envoy/names.ts';
import type { Refusal } from '../../../limiter/decision.ts';
import { statedRoute } from '../../../metering/request/route/api-route.ts';
import { statedWork } from '../../../metering/request/stated-work.ts';
import { streamsByPath } from '../../../metering/request/stream.ts';
import { percentDecode, quoted } from '../../../metering/request/text.ts';
import type { Policy } from '../../../policy/types.ts';
import { MAX_REQUEST_ID_LENGTH } from '../context.ts';
import type { Descriptor, RateLimitRequest } from '../wire/messages.ts';

export const MAX_DESCRIPTORS = 64;
const MAX_ENTRIES = 32;
const MAX_VALUE_LENGTH = 256;
const MAX_TOKENS = 1e12;

type Fact = 'account' | 'key' | 'tier' | 'endpoint' | 'model' | 'modality' | 'pool' | 'requestId' | 'endUser' | Typed;
/** Facts that are not names. */
type Typed = 'stream' | 'images' | 'seconds';
type Facts = { [Name in Fact]?: string } & { tokens?: number };

const FACT_OF_KEY = new Map<string, Fact>([
  [ENTRY.user, 'account'],
  [ENTRY.account, 'account'],
  [ENTRY.key, 'key'],
  [ENTRY.tier, 'tier'],
  [ENTRY.endpoint, 'endpoint'],
  [ENTRY.model, 'model'],
  [ENTRY.modality, 'modality'],
  [ENTRY.pool, 'pool'],
  [ENTRY.subPool, 'pool'],
  [ENTRY.requestId, 'requestId'],
  [ENTRY.endUser, 'endUser'],
  [ENTRY.stream, 'stream'],
  [ENTRY.images, 'images'],
  [ENTRY.seconds, 'seconds'],
]);
const FORMS: Partial<Record<Fact, { readonly pattern: RegExp; readonly what: string }>> = {
  stream: { pattern: /^(?:true|false)$/, what: 'true or false' },
  images: { pattern: /^\d{1,4}$/, what: 'a whole number below 10000' },
  seconds: { pattern: /^\d{1,9}(?:\.\d+)?$/, what: 'a number, such as 90 or 12.5' },
};
const KNOWN_KEYS = [...FACT_OF_KEY.keys(), ENTRY.tokens].join(', ');

export type DescriptorReading =
  | { readonly kind: 'public' }
  | { readonly kind: 'refused'; readonly refusal: Refusal }
  | { readonly kind: 'limited'; readonly caller: Caller; readonly work: Work; readonly id: string | undefined };

/**
 * Reads all of a call's descriptors as one request. Whatever is not understood is refused, never skipped.
 * `stated` is its method and path, which tell what the descriptors leave out.
 */
export function readDescriptors(policy: Policy, request: RateLimitRequest, stated?: string): DescriptorReading {
  const facts: Facts = {};
  const problem = gather(facts, request);
  if (problem) return refused('invalid_request', problem);

  const { account, key, tier, stream, images, seconds } = facts;
  const route = statedRoute(stated);
  const streams = stream === 'true' || (route && streamsByPath(route, percentDecode(stated ?? '').replace(/\/$/, '')));
  const known = statedWork(policy, {
    endpoint: facts.endpoint,
    model: facts.model,
    modality: facts.modality,
    pool: facts.pool,
    tokens: facts.tokens,
    endUser: facts.endUser,
    stream: streams || undefined,
    images: images === undefined ? (route?.images === true ? 1 : undefined) : Number(images),
    seconds: seconds === undefined ? undefined : Number(seconds),
  });
  if ('code' in known) return { kind: 'refused', refusal: known };
  const work: Work = route?.audio ? { ...known, audio: true } : known;
  const { endpoint } = work;
  if (endpoint.public) return { kind: 'public' };
  if (!account) return refused('invalid_api_key', 'No descriptor names the caller in a "user" or "account" entry.');
  // This door can only allow or refuse, so the upstream answers it.
  if (endpoint.serve) return { kind: 'public' };
  const free = route?.kind === 'countsTokens' && { ...work, tokens: undefined, countsTokens: true as const };
  return { kind: 'limited', caller: { account, key, tier }, work: free || work, id: facts.requestId };
}

/** Fills in `facts`, and returns the first problem. */
function gather(facts: Facts, { descriptors = [], hitsAddend }: RateLimitRequest): string | undefined {
  if (descriptors.length === 0) return 'The rate limit call has no descriptors.';
  if (descriptors.length > MAX_DESCRIPTORS) return `A rate limit call takes at most ${MAX_DESCRIPTORS} descriptors.`;
  for (const descriptor of descriptors) {
    const { entries = [] } = descriptor;
    if (entries.length === 0) return 'A descriptor has no entries.';
    if (entries.length > MAX_ENTRIES) return `A descriptor takes at most ${MAX_ENTRIES} entries.`;
    for (const { key = '', value = '' } of entries) {
      const problem =
        key === ENTRY.tokens ? addTokens(facts, estimateOf(descriptor, value, hitsAddend)) : addFact(facts, key, value);
      if (problem) return problem;
    }
  }
  return undefined;
}

function addFact(facts: Facts, key: string, value: string): string | undefined {
  const fact = FACT_OF_KEY.get(key);
  if (!fact) return `The descriptor key ${quoted(key)} is unknown. The keys are: ${KNOWN_KEYS}.`;
  const longest = fact === 'requestId' ? MAX_REQUEST_ID_LENGTH : MAX_VALUE_LENGTH;
  if (value.length > longest) return `The descriptor entry "${key}" is longer than ${longest} characters.`;
  if (value === '') return undefined;
  const form = FORMS[fact];
  if (form && !form.pattern.test(value)) return `The descriptor entry "${key}" must be ${form.what}.`;
  if ((facts[fact] ?? value) !== value) return `The descriptors give "${key}" two different values.`;
  facts[fact] = value;
  return undefined;
}

function addTokens(facts: Facts, tokens: number): string | undefined {
  if (tokens > MAX_TOKENS) return `The token estimate is above ${MAX_TOKENS}.`;
  if ((facts.tokens ?? tokens) !== tokens) return 'The descriptors give "tokens" two different values.';
  facts.tokens = tokens;
  return undefined;
}

/** A descriptor's own addend can be 0, while the call's 0 means 1. */
function estimateOf({ hitsAddend }: Descriptor, value: string, callAddend: number | undefined): number {
  if (hitsAddend) return hitsAddend.value ?? 0;
  return Math.max(/^\d+$/.test(value) ? Number(value) : 1, callAddend ?? 0);
}

function refused(code: Refusal['code'], message: string): DescriptorReading {
  return { kind: 'refused', refusal: { code, message } };
}
