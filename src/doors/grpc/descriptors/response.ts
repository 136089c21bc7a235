import { answerMetadata, ENTRY, SESSION_HEADER, type TapOrders } from '../../../envoy/names.ts';
import type { Decision, Reading } from '../../../limiter/decision.ts';
import type { Count, Window } from '../../../policy/types.ts';
import { LIST_HEADERS } from '../../responses/cors.ts';
import type { Header } from '../../responses/render.ts';
import { RETRY_AFTER_HOLE, type RefusalResponse, type Responder } from '../../responses/responder.ts';
import { upstreamHeaders } from '../upstream-headers.ts';
import {
  type Descriptor,
  type DescriptorStatus,
  type HeaderValue,
  RATE_LIMIT_CODE,
  RATE_LIMIT_UNIT,
  type RateLimitResponse,
} from '../wire/messages.ts';
import { MAX_DESCRIPTORS } from './facts.ts';

const UINT32_MAX = 0xffff_ffff;
const UNIT_OF_MS = new Map<number, number>([
  [1000, RATE_LIMIT_UNIT.second],
  [60_000, RATE_LIMIT_UNIT.minute],
  [3_600_000, RATE_LIMIT_UNIT.hour],
  [86_400_000, RATE_LIMIT_UNIT.day],
  [604_800_000, RATE_LIMIT_UNIT.week],
]);

/** The reply to a call that no limit has a say in. */
export function plainOk(descriptors: readonly Descriptor[]): RateLimitResponse {
  const code = RATE_LIMIT_CODE.ok;
  return { overallCode: code, statuses: descriptors.slice(0, MAX_DESCRIPTORS).map(() => ({ code })) };
}

export function descriptorResponse(
  descriptors: readonly Descriptor[],
  decision: Decision,
  responder: Responder,
  tap?: TapOrders,
): RateLimitResponse {
  const statuses = statusesOf(descriptors, decision);
  if (decision.outcome === 'refused') {
    const { headers, body } = responder.refusal(decision);
    return {
      overallCode: RATE_LIMIT_CODE.overLimit,
      statuses,
      responseHeadersToAdd: headers.map(headerValue),
      rawBody: Buffer.from(body),
      dynamicMetadata: answerMetadata(),
    };
  }
  const headers = responder.headers(decision);
  const responseHeadersToAdd = headers.map(headerValue);
  if (decision.sessionToken) responseHeadersToAdd.push({ key: SESSION_HEADER, value: decision.sessionToken });
  return {
    overallCode: RATE_LIMIT_CODE.ok,
    statuses,
    responseHeadersToAdd,
    requestHeadersToAdd: upstreamHeaders(decision).map(headerValue),
    dynamicMetadata: answerMetadata({
      lease: decision.lease,
      tap: decision.lease ? tap : undefined,
      upstreamRefusal: without(headers, responder.upstreamRefusal(decision)),
      hole: RETRY_AFTER_HOLE,
      unsetHeaders: namesToUnset(responder, headers),
    }),
  };
}

/** This filter adds its headers to those that are there, so the tap must leave no other of the same name. */
function namesToUnset(responder: Responder, sent: readonly Header[]): string[] {
  const names = responder.unsetHeaders(sent);
  for (const [name] of sent) if (!LIST_HEADERS.includes(name)) names.push(name);
  return names;
}

/** For the same reason, the tap must not set a header that the filter adds. */
function without(sent: readonly Header[], refusal: RefusalResponse): RefusalResponse {
  const isSent = (header: Header): boolean => sent.some((each) => each[0] === header[0] && each[1] === header[1]);
  return refusal.headers.some(isSent)
    ? { ...refusal, headers: refusal.headers.filter((each) => !isSent(each)) }
    : refusal;
}

/** The descriptors are decided together, so only one that gives tokens can have a status of its own. */
function statusesOf(descriptors: readonly Descriptor[], decision: Decision): DescriptorStatus[] {
  const usual = statusOf(decision, false);
  return descriptors
    .slice(0, MAX_DESCRIPTORS)
    .map(({ entries }) => (entries?.some(({ key }) => key === ENTRY.tokens) ? statusOf(decision, true) : usual));
}

function statusOf(decision: Decision, givesTokens: boolean): DescriptorStatus {
  const refusal = decision.outcome === 'refused' ? decision.refusal : undefined;
  const code = refusal ? RATE_LIMIT_CODE.overLimit : RATE_LIMIT_CODE.ok;
  const reading = refusal
    ? decision.readings.find(({ limit }) => limit.name === refusal.limit?.name)
    : readingFor(decision.readings, givesTokens);
  if (!reading || reading.limit.count === 'spend') return { code };
  const { limit, value, remaining, resetAt } = reading;
  const resetIn = resetAt === undefined ? undefined : Math.max(0, Math.ceil((resetAt - decision.now) / 1000));
  const seconds = refusal?.retryAfter ?? resetIn;
  return {
    code,
    currentLimit: { name: limit.name, requestsPerUnit: uint32(value), unit: unitOf(limit.window) },
    limitRemaining: uint32(remaining),
    durationUntilReset: seconds === undefined ? undefined : { seconds },
  };
}

function readingFor(readings: readonly Reading[], givesTokens: boolean): Reading | undefined {
  const forTokens = givesTokens ? leastLeft(readings, 'tokens') : undefined;
  return forTokens ?? leastLeft(readings, 'requests') ?? leastLeft(readings, 'slots');
}

/** Envoy can turn statuses into headers, so limits that are shared or in shadow stay out of them. */
function leastLeft(readings: readonly Reading[], count: Count): Reading | undefined {
  let least: Reading | undefined;
  for (const reading of readings) {
    const { limit, applies, value, remaining } = reading;
    if (limit.count !== count || !applies || value === Infinity) continue;
    if (limit.shadow || limit.scope === 'shared' || limit.window.kind === 'request') continue;
    if (!least || remaining < least.remaining) least = reading;
  }
  return least;
}

function unitOf(window: Window): number {
  if (window.kind === 'calendar') return RATE_LIMIT_UNIT[window.unit === 'cycle' ? 'month' : window.unit];
  return (window.kind === 'rolling' && UNIT_OF_MS.get(window.ms)) || RATE_LIMIT_UNIT.unknown;
}

function uint32(count: number): number {
  return Math.min(UINT32_MAX, Math.max(0, Math.floor(count)));
}

export function headerValue(header: readonly [string, string]): HeaderValue {
  return { key: header[0], value: header[1] };
}
