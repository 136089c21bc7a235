import { randomUUID } from 'node:crypto';
import { REPLACES_BODY_METADATA, REQUEST_ID_HEADER } from '../../../envoy/names.ts';
import { type Decision, type Refusal, refuseEarly, type Waiting } from '../../../limiter/decision.ts';
import { UNAVAILABLE } from '../../../limiter/refusals.ts';
import { READ_IN_PLACE_BYTES } from '../../../metering/request/constants.ts';
import { readInPlace } from '../../../metering/request/large-bodies.ts';
import { callerName, type HttpRequest, type RequestReading } from '../../../metering/request/read-request.ts';
import { isPreflight } from '../../../metering/request/route/methods.ts';
import type { Policy } from '../../../policy/types.ts';
import { OVERLOADED } from '../../overload/capacity.ts';
import { listedOrigin } from '../../responses/cors.ts';
import { responderFor } from '../../responses/responder.ts';
import { type Call, type DoorContext, MAX_REQUEST_ID_LENGTH, renewalGapOf } from '../context.ts';
import { pollGrant, writeGrant } from '../leases/grant.ts';
import { withTrafficFacts } from '../traffic-facts.ts';
import { claimBodyAdmission } from '../transport/interceptor.ts';
import type { CheckRequest, CheckResponse } from '../wire/messages.ts';
import type { BodyAdmission } from './body-admission.ts';
import { answerPreflight, forBrowsers } from './cors.ts';
import { envoyCanResend, HandedOff } from './hand-off.ts';
import { httpRequestOf, originOf } from './request.ts';
import { forward, type LimitedReading, pass, replyDirectly, type SessionReading } from './response.ts';
import { limitsResponse } from './serve-limits.ts';

const USABLE_ID = new RegExp(`^[\\w.:-]{1,${MAX_REQUEST_ID_LENGTH}}$`);
const NOT_HTTP: Refusal = { code: 'invalid_request', message: 'The ext_authz Check describes no HTTP request.' };

/** One Check, under the policy that was in force when it came. */
interface CheckContext {
  readonly call: Call<CheckRequest>;
  readonly policy: Policy;
  /** Envoy's own id for the request, which its settle repeats. */
  readonly id: string;
  /** False when Envoy gave no id, so that a resend could not be recognised. */
  readonly hasOwnId: boolean;
  /** The id in Envoy's access logs. A client may have chosen it, so it is only shown. */
  readonly requestId: string;
  readonly bodyAdmission: BodyAdmission | undefined;
  readonly large: boolean;
}

/** Envoy's ext_authz: admits a request, holds it in line, or refuses it. */
export class CheckDoor {
  readonly #context: DoorContext;
  /** For each waiter, what ends its wait on this replica. */
  readonly #waiters = new Set<() => Promise<void>>();

  constructor(context: DoorContext) {
    this.#context = context;
    context.closing.addEventListener('abort', () => {
      for (const dismiss of this.#waiters) void dismiss();
    });
  }

  check(call: Call<CheckRequest>): Promise<CheckResponse> {
    const policy = this.#context.policy();
    if (!policy.responses.corsOrigins) return this.#check(call, policy);
    // Read now, since a waiter drops its request.
    const origin = listedOrigin(policy, originOf(call.request));
    return this.#check(call, policy).then((response) => forBrowsers(response, policy, origin));
  }

  async #check(call: Call<CheckRequest>, policy: Policy): Promise<CheckResponse> {
    const bodyAdmission = claimBodyAdmission(call);
    try {
      if (bodyAdmission?.refusal) return this.#refuseAtDoor({ policy, requestId: randomUUID() }, bodyAdmission.refusal);
      return await this.#route(call, policy, bodyAdmission);
    } catch (err) {
      if (err instanceof HandedOff) throw err;
      this.#context.log.error({ err }, 'a Check failed, and its request was refused');
      return this.#refuseAtDoor({ policy, requestId: randomUUID() }, UNAVAILABLE);
    } finally {
      bodyAdmission?.release();
    }
  }

  #route(
    call: Call<CheckRequest>,
    policy: Policy,
    bodyAdmission: BodyAdmission | undefined,
  ): CheckResponse | Promise<CheckResponse> {
    const http = httpRequestOf(call.request);
    const ownId = usableId(http?.headers.get(REQUEST_ID_HEADER));
    const id = ownId ?? randomUUID();
    const requestId = usableId(http?.headers.get('x-request-id')) ?? id;
    const check: CheckContext = {
      call,
      policy,
      id,
      hasOwnId: ownId !== undefined,
      requestId,
      bodyAdmission,
      large: (http?.body.length ?? 0) > READ_IN_PLACE_BYTES,
    };
    if (!http) return this.#refuseAtDoor(check, NOT_HTTP);
    if (isPreflight(http) && listedOrigin(policy, http.headers.get('origin'))) return answerPreflight(policy, http);
    const reading = readInPlace(policy, http);
    return reading ? this.#dispatch(check, reading) : this.#readLarge(check, http);
  }

  /** Does not await the wait in line, so that the body can be freed while the request waits. */
  async #readLarge(check: CheckContext, http: HttpRequest): Promise<CheckResponse> {
    const { call, policy } = check;
    const replacesBody = call.metadata.get(REPLACES_BODY_METADATA).length > 0;
    const reading = await this.#context.largeBodies.read(policy, { ...http, replacesBody }, () => !call.cancelled);
    if (!reading) return refuse(check, UNAVAILABLE);
    const text = reading.kind === 'limited' ? reading.plan.replacement : undefined;
    if (text === undefined) return this.#dispatch(check, reading);
    // An inflated body is kept until the answer, even in line, so it takes room as a large one does.
    const { largeBytes } = this.#context.capacity;
    const [caller, bytes] = [callerName(policy, http), Buffer.byteLength(text)];
    if (!largeBytes.take(caller, bytes)) return this.#refuseAtDoor(check, OVERLOADED.bytes);
    return Promise.resolve(this.#dispatch(check, reading)).finally(() => largeBytes.give(caller, bytes));
  }

  #dispatch(check: CheckContext, reading: RequestReading): CheckResponse | Promise<CheckResponse> {
    switch (reading.kind) {
      case 'public':
        return pass(responderFor(check.policy));
      case 'refused':
        return this.#refuseAtDoor(check, reading.refusal);
      case 'session':
        return this.#connect(check, reading);
      case 'limited':
        return reading.work.endpoint.serve ? this.#serveLimits(check, reading) : this.#admit(check, reading);
    }
  }

  #refuseAtDoor({ policy, requestId }: Pick<CheckContext, 'policy' | 'requestId'>, refusal: Refusal): CheckResponse {
    return replyDirectly(responderFor(policy).refusal(this.#context.limiter.refuseAtDoor(requestId, refusal)));
  }

  async #serveLimits({ policy, requestId }: CheckContext, { caller, work }: LimitedReading): Promise<CheckResponse> {
    const report = await this.#context.limiter.usage(caller, requestId, { model: work.model });
    if (report.outcome === 'refused') return this.#refuseAtDoor({ policy, requestId }, report.refusal);
    return replyDirectly(limitsResponse(policy, work.endpoint, report));
  }

  async #admit(check: CheckContext, reading: LimitedReading): Promise<CheckResponse> {
    const { caller, work, upgrade } = reading;
    const { call, policy, id, requestId } = check;
    const renewalGapMs = renewalGapOf(call, policy, work.endpoint);
    const answer = await this.#context.limiter.admit({
      id,
      repeatable: false,
      resendable: check.hasOwnId,
      requestId,
      caller,
      work,
      wait: 'here',
      heartbeats: renewalGapMs !== undefined,
      renewalGapMs,
      connects: upgrade,
      proxyConnects: true,
    });
    const decision = answer.outcome === 'waiting' ? await this.#waitInLine(check, answer) : answer;
    if (decision.outcome === 'queued') throw new Error('the limiter gave a Check a place that is kept by polling');
    const waitedMs = answer.outcome === 'waiting' ? Math.max(0, decision.now - answer.joined.now) : undefined;
    return withTrafficFacts(call, await this.#answer(check, reading, decision), { work, decision, waitedMs });
  }

  async #connect(check: CheckContext, reading: SessionReading): Promise<CheckResponse> {
    const { id, requestId } = check;
    const { token, endpoint, model } = reading;
    const decision = await this.#context.limiter.connect({ token, id, requestId, endpoint: endpoint.name, model });
    return this.#answer(check, reading, decision);
  }

  async #answer(
    check: CheckContext,
    reading: LimitedReading | SessionReading,
    decision: Decision,
  ): Promise<CheckResponse> {
    const { grants, limiter } = this.#context;
    const { call, policy, id } = check;
    const responder = responderFor(policy);
    if (decision.outcome === 'refused') return replyDirectly(responder.refusal(decision));
    const grant = decision.lease && writeGrant({ lease: decision.lease, connection: reading.kind === 'session' });
    if (grant && !grants.keep(id, grant)) {
      await grants.undo(grant);
      return refuse(check, UNAVAILABLE);
    }
    if (grant && call.cancelled) {
      // Envoy may have retried the call on another replica. If that one shares the lease, the request's settle ends it.
      await limiter.withdraw(decision);
      return refuse(check, UNAVAILABLE);
    }
    const isPoll = reading.kind === 'limited' && reading.plan.background?.isPoll;
    return forward(
      decision,
      grant ?? (isPoll && decision.account ? pollGrant(decision.account) : undefined),
      reading,
      policy,
    );
  }

  async #waitInLine({ call, requestId, bodyAdmission, large }: CheckContext, waiting: Waiting): Promise<Decision> {
    const { closing, peers, capacity, limiter } = this.#context;
    if (!capacity.waiters.take(waiting.account, 1)) {
      waiting.leave();
      return limiter.refuseAtDoor(requestId, OVERLOADED.waiters);
    }
    const resendable = !large && envoyCanResend(call.request);
    // grpc-js keeps the message for as long as the call, and a waiter needs nothing more of it.
    Object.assign(call.request, { attributes: undefined });
    bodyAdmission?.release();
    const leave = (): void => waiting.leave();
    let handedOff = false;
    const dismiss = async (): Promise<void> => {
      handedOff = resendable && (await peers.anyServing());
      if (handedOff) waiting.handOff();
      else leave();
    };
    this.#waiters.add(dismiss);
    call.once('cancelled', leave);
    try {
      if (call.cancelled) leave();
      else if (closing.aborted) void dismiss();
      const decision = await waiting.turn;
      // If the store decided before the hand-off took effect, that decision is the answer.
      if (handedOff && decision.outcome === 'refused' && decision.refusal === UNAVAILABLE) throw new HandedOff();
      return decision;
    } finally {
      // grpc-js's own way of replying emits `cancelled` after an answer too, when leaving would undo the grant.
      call.off('cancelled', leave);
      this.#waiters.delete(dismiss);
      capacity.waiters.give(waiting.account, 1);
    }
  }
}

function usableId(id: string | undefined): string | undefined {
  return id !== undefined && USABLE_ID.test(id) ? id : undefined;
}

function refuse({ policy, requestId }: Pick<CheckContext, 'policy' | 'requestId'>, refusal: Refusal): CheckResponse {
  return replyDirectly(responderFor(policy).refusal(refuseEarly(requestId, refusal)));
}
