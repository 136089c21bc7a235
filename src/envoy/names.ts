/**
 * The names that Envoy's filters and the service share. One request makes up to three kinds of call:
 *
 * 1. Admit: an ext_authz Check or, at the descriptor door, a ShouldRateLimit without a `lease` entry.
 *    Every answer, refusals too, carries `answerMetadata(...)` as its `dynamic_metadata`.
 * 2. Heartbeat: a StreamAccessLogs entry for each running request. The lease is at
 *    `common_properties.metadata.filter_metadata[NAMESPACE].fields[LEASE_KEY]`, for one of `LEASE_NAMESPACES`.
 * 3. Settle: a ShouldRateLimit in `DOMAIN` whose one descriptor has a `lease` entry, `request_id`, and whichever
 *    of `TAP_ENTRIES` the tap found. `outcomeFromTap` reads them. Envoy ignores the reply, and may send it twice.
 */

/** Envoy overwrites this with an id that no client can choose. A retried Check repeats it. Never remove it. */
export const REQUEST_ID_HEADER = 'x-tiergate-request';

/** Set on the admitted request, for the upstream. */
export const UPSTREAM_HEADERS = {
  lease: 'x-tiergate-lease',
  account: 'x-tiergate-account',
  tier: 'x-tiergate-tier',
  pool: 'x-tiergate-pool',
  /** The endpoint's `maxDuration`; Envoy cuts the request then. */
  maxDurationMs: 'x-envoy-upstream-stream-duration-ms',
} as const;

/** Removed from every admitted request, so that the tap can read the response. */
export const HEADERS_TO_REMOVE: readonly string[] = ['accept-encoding'];

/** Set on the response to a request that opened a session. */
export const SESSION_HEADER = 'x-tiergate-session';

/**
 * gRPC metadata on an admit call: the milliseconds between heartbeats. When it is absent nothing will renew the
 * lease, which must then last `maxDuration`.
 */
export const HEARTBEAT_METADATA = 'x-tiergate-heartbeat-ms';

/** gRPC metadata on an admit call at the descriptor door: the request's method and path, which tell its API. */
export const ROUTE_METADATA = 'x-tiergate-route';
/** Beside it, the request's `upgrade` header. */
export const UPGRADE_METADATA = 'x-tiergate-upgrade';

/** And its `origin`; and the method and the header names that a preflight asks for, with a space between. */
export const ORIGIN_METADATA = 'x-tiergate-origin';
export const PREFLIGHT_METADATA = 'x-tiergate-preflight';

/** gRPC metadata on a Check: the tap acts on `replacement` and clears it. An older one would leave it in every heartbeat. */
export const REPLACES_BODY_METADATA = 'x-tiergate-replaces-body';

/** Where Envoy files an answer's dynamic metadata, by door. */
export const CHECK_NAMESPACE = 'envoy.filters.http.ext_authz';
export const DESCRIPTOR_NAMESPACE = 'envoy.filters.http.ratelimit';
export const LEASE_NAMESPACES: readonly string[] = [CHECK_NAMESPACE, DESCRIPTOR_NAMESPACE];

/** In a Check's `metadata_context`: verified claims, under `payload` (Istio) or the provider's name. */
export const JWT_NAMESPACE = 'envoy.filters.http.jwt_authn';

/** Where the tap leaves its findings, under the keys in `TAP_ENTRIES`. */
export const TAP_NAMESPACE = 'tiergate.tap';

export const LEASE_KEY = 'lease';

/** In an answer's metadata, and so an entry of the settle: what the settle must know of its request. */
export const METER_KEY = 'meter';

/**
 * Stands for the lease until an answer arrives. A settle that carries it means that the client left first: undo
 * whatever any replica has granted, or is about to grant, to its `request_id`. A heartbeat that carries it is of a
 * request still in line, and means nothing.
 */
export const UNANSWERED = 'unanswered';

/** The RateLimitService domain of both the descriptor door and settle calls. */
export const DOMAIN = 'tiergate';

/** The service that Envoy names in gRPC health checks: the server as a whole. NOT_SERVING takes a replica out. */
export const HEALTH_SERVICE = '';

/** Descriptor keys. The generated filters send `user` and `pool`; `account` and `sub_pool` are their synonyms. */
export const ENTRY = {
  lease: 'lease',
  requestId: 'request_id',
  user: 'user',
  account: 'account',
  key: 'key',
  tier: 'tier',
  endpoint: 'endpoint',
  model: 'model',
  modality: 'modality',
  pool: 'pool',
  subPool: 'sub_pool',
  endUser: 'end_user',
  stream: 'stream',
  images: 'images',
  seconds: 'seconds',
  /**
   * To admit: its descriptor's `hits_addend` is the estimate, and its value means nothing. To settle: its value is
   * the real total.
   */
  tokens: 'tokens',
} as const;

/** The tap's findings, as entries of the settle descriptor. Any may be absent. */
export const TAP_ENTRIES = {
  /** The response's status; absent when the client left before there was one. */
  status: 'status',
  /** How much of what kind of body went by. */
  body: 'body',
  /** May be absent if it is also the last. */
  firstUsage: 'first_usage',
  lastUsage: 'last_usage',
  /** What stood at the paths that the answer's `watch` names. */
  found: 'found',
  /** What a session's turns have come to. Heartbeats carry it too. */
  socket: 'socket',
  /** The upstream's `x-tiergate-tokens` and `x-tiergate-cost`. */
  tokens: ENTRY.tokens,
  cost: 'cost',
} as const;

/** What the client gets in place of an upstream's 429: `responder.upstreamRefusal(report)`. */
export interface RefusalTemplate {
  readonly status: number;
  readonly headers: readonly (readonly [string, string])[];
  readonly body: string;
}

/** What the tap is to do for one request, by the keys of the answer's metadata. */
export interface TapOrders {
  /** From `encodeWatch`. */
  readonly watch?: string | undefined;
  readonly [METER_KEY]?: string | undefined;
  /** From `encodeEdits`. */
  readonly edits?: string | undefined;
  /** A plain body to send in the place of a compressed one. */
  readonly replacement?: string | undefined;
  /** Answer 200 in the upstream's place. */
  readonly preflight?: '1' | undefined;
  /** Drop a stream's usage event. */
  readonly hide_usage?: '1' | undefined;
  /** Sum the numbers of what is found, over the events: `1`, or a watched path whose value keeps sums apart. */
  readonly add_up?: string | undefined;
  /** From `encodeSocketRules` and `encodeRates`. */
  readonly socket_rules?: string | undefined;
  readonly socket_rates?: string | undefined;
  /** The cost, in millionths, at which the socket is closed. */
  readonly socket_budget?: string | undefined;
}

export interface AnswerFacts {
  /** Undefined for a refusal and for a request that holds nothing; Envoy then makes no settle call. */
  readonly lease?: string | undefined;
  /** For admitted requests only. Without it the tap leaves a 429 as it is, which our own refusals rely on. */
  readonly upstreamRefusal?: RefusalTemplate | undefined;
  /** The text that stands for the seconds in `upstreamRefusal`: `RETRY_AFTER_HOLE`. */
  readonly hole?: string | undefined;
  /** Headers that the tap removes from the upstream's response. */
  readonly unsetHeaders?: readonly string[] | undefined;
  readonly tap?: TapOrders | undefined;
}

/** A `google.protobuf.Struct` of strings. protobufjs spells `stringValue` so even with `keepCase`. */
export interface StringStruct {
  readonly fields: Record<string, { readonly stringValue: string }>;
}

/** The same metadata, with one more header for the tap to remove. */
export function unsetting<Value extends { readonly stringValue?: string }>(
  { fields }: { readonly fields?: Readonly<Record<string, Value>> },
  name: string,
): { fields: Record<string, Value | { stringValue: string }> } {
  return {
    fields: { ...fields, unset_headers: { stringValue: `${fields?.unset_headers?.stringValue ?? ''} ${name}` } },
  };
}

/** The `dynamic_metadata` of an answer at either door. */
export function answerMetadata(facts: AnswerFacts = {}): StringStruct {
  const { lease = '', upstreamRefusal, hole = '', unsetHeaders, tap } = facts;
  const fields: StringStruct['fields'] = { lease: { stringValue: lease } };
  if (unsetHeaders?.length) fields.unset_headers = { stringValue: unsetHeaders.join(' ') };
  for (const key in tap) {
    const stringValue = tap[key as keyof TapOrders];
    if (stringValue) fields[key] = { stringValue };
  }
  if (upstreamRefusal) {
    if (packed?.template !== upstreamRefusal || packed.hole !== hole) packed = pack(upstreamRefusal, hole);
    fields.upstream_refusal = packed.value;
  }
  return { fields };
}

/** The last template, which under most policies is every request's. */
let packed: ReturnType<typeof pack> | undefined;

/** One string is cheaper to encode than a nested struct, and nearly every request throws it away. */
function pack(
  template: RefusalTemplate,
  hole: string,
): { template: RefusalTemplate; hole: string; value: { stringValue: string } } {
  const headers = template.headers.map(([name, value]) => `${name}:${value}`);
  return { template, hole, value: { stringValue: [hole, template.status, ...headers, '', template.body].join('\n') } };
}
