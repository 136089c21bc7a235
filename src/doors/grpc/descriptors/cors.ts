import {
  answerMetadata,
  ORIGIN_METADATA,
  PREFLIGHT_METADATA,
  ROUTE_METADATA,
  unsetting,
} from '../../../envoy/names.ts';
import type { Policy } from '../../../policy/types.ts';
import { ALLOW_ORIGIN, corsHeaders, listedOrigin, preflightHeaders, withCors } from '../../responses/cors.ts';
import type { Header } from '../../responses/render.ts';
import type { Call } from '../context.ts';
import { RATE_LIMIT_CODE, type RateLimitRequest, type RateLimitResponse } from '../wire/messages.ts';
import { headerValue, plainOk } from './response.ts';

/** Has the tap answer a listed origin's preflight, since this door can only allow or refuse. */
export function answerPreflight(call: Call<RateLimitRequest>, policy: Policy): RateLimitResponse | undefined {
  if (!listedOrigin(policy, stated(call, ORIGIN_METADATA))) return undefined;
  // Envoy writes "-" for a header that is absent.
  const [, method, names] = /^([a-z]\S*) ?(.*)$/i.exec(stated(call, PREFLIGHT_METADATA)) ?? [];
  if (!method || !stated(call, ROUTE_METADATA).startsWith('OPTIONS ')) return undefined;
  return {
    ...plainOk(call.request.descriptors ?? []),
    responseHeadersToAdd: preflightHeaders(policy, method, names === '-' ? undefined : names).map(headerValue),
    dynamicMetadata: answerMetadata({ tap: { preflight: '1' } }),
  };
}

export function forBrowsers(
  response: RateLimitResponse,
  call: Call<RateLimitRequest>,
  policy: Policy,
): RateLimitResponse {
  const own = (response.responseHeadersToAdd ?? []).map(({ key = '', value = '' }): Header => [key, value]);
  const origin = listedOrigin(policy, stated(call, ORIGIN_METADATA));
  const { dynamicMetadata } = response;
  // The tap sees a refusal too, after our headers are on it.
  const mayHaveOwn = origin && dynamicMetadata && response.overallCode === RATE_LIMIT_CODE.ok;
  return {
    ...response,
    responseHeadersToAdd: withCors(own, corsHeaders(policy, origin)).map(headerValue),
    dynamicMetadata: mayHaveOwn ? unsetting(dynamicMetadata, ALLOW_ORIGIN) : dynamicMetadata,
  };
}

function stated({ metadata }: Call<RateLimitRequest>, key: string): string {
  return metadata.get(key)[0]?.toString() ?? '';
}
