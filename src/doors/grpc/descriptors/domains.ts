import { randomUUID } from 'node:crypto';
import { DOMAIN } from '../../../envoy/names.ts';
import { quoted } from '../../../metering/request/text.ts';
import { responderFor } from '../../responses/responder.ts';
import type { Call, DoorContext } from '../context.ts';
import type { RateLimitRequest, RateLimitResponse } from '../wire/messages.ts';
import { DescriptorDoor } from './door.ts';
import { descriptorResponse } from './response.ts';

export interface DomainHandler {
  shouldRateLimit(call: Call<RateLimitRequest>): Promise<RateLimitResponse>;
}

/** Another domain's own failure. The caller gets it as UNKNOWN, which Envoy does not send again. */
export class DomainError extends Error {}

/** Finds who serves a RateLimitService domain other than tiergate's own. */
export type OtherDomains = (domain: string) => DomainHandler | undefined;

/** Passes each call to its domain's handler. An unknown domain is refused: Envoy may fail open on an error. */
export function routeByDomain(context: DoorContext, otherDomains?: OtherDomains, hasPolicy = true): DomainHandler {
  const own = new DescriptorDoor(context);
  return {
    shouldRateLimit(call: Call<RateLimitRequest>): Promise<RateLimitResponse> {
      const { domain = '', descriptors = [] } = call.request;
      const handler = domain === DOMAIN && hasPolicy ? own : otherDomains?.(domain);
      if (handler) return handler.shouldRateLimit(call);
      const advice = hasPolicy ? `The policy is served as "${DOMAIN}".` : 'The service was started without a policy.';
      const message = `The rate limit domain ${quoted(domain)} is unknown. ${advice}`;
      const refused = context.limiter.refuseAtDoor(randomUUID(), { code: 'invalid_request', message });
      return Promise.resolve(descriptorResponse(descriptors, refused, responderFor(context.policy())));
    },
  };
}
