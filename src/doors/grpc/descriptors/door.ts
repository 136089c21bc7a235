import { randomUUID } from 'node:crypto';
import { answerMetadata, ROUTE_METADATA, UPGRADE_METADATA } from '../../../envoy/names.ts';
import { type Decision, refuseEarly } from '../../../limiter/decision.ts';
import { UNAVAILABLE } from '../../../limiter/refusals.ts';
import { RequestError } from '../../../metering/request/request-error.ts';
import { statedRoute } from '../../../metering/request/route/api-route.ts';
import { socketOf } from '../../../metering/request/socket.ts';
import { tapOrdersOf } from '../../../metering/usage/plan.ts';
import { socketOrdersOf } from '../../../metering/usage/socket-usage.ts';
import type { Policy } from '../../../policy/types.ts';
import { responderFor } from '../../responses/responder.ts';
import { type Call, type DoorContext, renewalGapOf } from '../context.ts';
import { isSettle, settle } from '../leases/settle.ts';
import { withTrafficFacts } from '../traffic-facts.ts';
import type { RateLimitRequest, RateLimitResponse } from '../wire/messages.ts';
import { answerPreflight, forBrowsers } from './cors.ts';
import { type DescriptorReading, readDescriptors } from './facts.ts';
import { descriptorResponse, plainOk } from './response.ts';

/** The RateLimitService in tiergate's own domain: admits by descriptors, and takes both doors' settles. */
export class DescriptorDoor {
  readonly #context: DoorContext;

  constructor(context: DoorContext) {
    this.#context = context;
  }

  shouldRateLimit(call: Call<RateLimitRequest>): Promise<RateLimitResponse> {
    const { descriptors = [] } = call.request;
    if (isSettle(descriptors)) return settle(descriptors, this.#context).then(() => plainOk(descriptors));
    const policy = this.#context.policy();
    if (!policy.responses.corsOrigins) return this.#answer(call, policy);
    const answer = Promise.resolve(answerPreflight(call, policy) ?? this.#answer(call, policy));
    return answer.then((response) => forBrowsers(response, call, policy));
  }

  async #answer(call: Call<RateLimitRequest>, policy: Policy): Promise<RateLimitResponse> {
    const { descriptors = [] } = call.request;
    const { limiter, capacity, log } = this.#context;
    const responder = responderFor(policy);
    try {
      const stated = call.metadata.get(ROUTE_METADATA)[0]?.toString();
      const reading = withSocket(call, readDescriptors(policy, call.request, stated), stated);
      if (reading.kind === 'public') {
        const dynamicMetadata = answerMetadata({ unsetHeaders: responder.unsetHeaders([]) });
        return { ...plainOk(descriptors), dynamicMetadata };
      }
      if (reading.kind === 'refused')
        return descriptorResponse(descriptors, limiter.refuseAtDoor(randomUUID(), reading.refusal), responder);
      const { work, id = randomUUID() } = reading;
      const decision = await capacity.asCall(
        () => this.#admit(call, policy, reading, id),
        (refusal) => limiter.refuseAtDoor(id, refusal),
      );
      const orders = socketOrdersOf(policy, work) ?? tapOrdersOf({ route: statedRoute(stated) });
      return withTrafficFacts(call, descriptorResponse(descriptors, decision, responder, orders), { work, decision });
    } catch (err) {
      log.error({ err }, 'a rate limit call failed, and its request was refused');
      return descriptorResponse(descriptors, limiter.refuseAtDoor(randomUUID(), UNAVAILABLE), responder);
    }
  }

  async #admit(
    call: Call<RateLimitRequest>,
    policy: Policy,
    { caller, work, id: givenId }: Extract<DescriptorReading, { kind: 'limited' }>,
    id: string,
  ): Promise<Decision> {
    const { limiter, grants } = this.#context;
    const repeatable = givenId !== undefined;
    const renewalGapMs = renewalGapOf(call, policy, work.endpoint);
    const decision = await limiter.admit({
      id,
      repeatable,
      caller,
      work,
      wait: 'never',
      heartbeats: renewalGapMs !== undefined,
      renewalGapMs,
      connects: work.socket?.opens,
    });
    if (decision.outcome === 'waiting' || decision.outcome === 'queued') {
      throw new Error('the limiter put a request in line that does not wait');
    }
    if (decision.outcome === 'refused' || !decision.lease) return decision;
    // Envoy retries a cancelled call on another replica, which needs this lease. Only a call with an id can be retried.
    const wanted = repeatable ? grants.keep(id, decision.lease) : !call.cancelled;
    if (wanted) return decision;
    await grants.undo(decision.lease);
    return refuseEarly(id, UNAVAILABLE);
  }
}

function withSocket(
  { metadata }: Call<RateLimitRequest>,
  reading: DescriptorReading,
  stated?: string,
): DescriptorReading {
  if (reading.kind !== 'limited') return reading;
  const upgrade = metadata.get(UPGRADE_METADATA)[0]?.toString();
  const [, path = '/'] = stated?.split(' ') ?? [];
  try {
    const socket = socketOf(reading.work.endpoint, path, upgrade);
    return socket ? { ...reading, work: { ...reading.work, socket } } : reading;
  } catch (error) {
    if (!(error instanceof RequestError)) throw error;
    return { kind: 'refused', refusal: { code: error.code, message: error.message } };
  }
}
