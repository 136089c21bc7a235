import { memoize } from '../../../lib/memoize.ts';
import { MAX_BODY_BYTES } from '../constants.ts';
import { RequestError } from '../request-error.ts';
import type { HttpRequest, RequestHeaders } from '../types.ts';
import type { Body, ReadBody, Wanted } from './fields.ts';
import { readFormBody } from './form-body.ts';
import { hasReadableCharset, parseHeaderValue } from './header-value.ts';
import { contentEncoding } from './inflate.ts';
import { readJsonBody } from './json-body.ts';
import { SETTINGS } from './vocabulary.ts';

const BYTE_ORDER_MARKS = [Buffer.of(0xef, 0xbb, 0xbf), Buffer.of(0xff, 0xfe), Buffer.of(0xfe, 0xff)];
/** One of our fields as a URL-encoded form has it, or a name with an escape, which might be one. */
const FORM_FIELD = new RegExp(`&(?:${SETTINGS.join('|')}|\\w{0,24}%[\\w%]{2,64})(?:\\[\\w{0,8}\\])?=`, 'i');
const parseContentType = memoize(parseHeaderValue);

/** It neither inflates a body nor measures audio: `scanBody` does. Undefined if the request has no body. `wanted` are the paths of the fields that its API has. */
export function readBody(http: HttpRequest, { paths }: Wanted): ReadBody | undefined {
  requireWholeBody(http);
  if (http.body.length > 0 && contentEncoding(http.headers)) throw new Error('a compressed body must be scanned');
  return readContent(http.headers, http.body, paths);
}

/** `body` is not compressed. */
export function readContent(headers: RequestHeaders, body: Buffer, wanted: readonly string[]): Body | undefined {
  if (body.length === 0) return undefined;
  if (body.length > MAX_BODY_BYTES) {
    throw new RequestError(`The body is larger than ${MAX_BODY_BYTES} bytes.`, 'request_too_large');
  }
  const type = parseContentType(headers.get('content-type') || 'application/json');
  if (type === undefined) throw new RequestError('The Content-Type header is malformed or repeated.');
  if (!hasReadableCharset(type)) throw new RequestError("The Content-Type's charset must be UTF-8.");
  if (type.value.startsWith('multipart/')) return readFormBody(body, type.parameters.get('boundary'), wanted);

  if (BYTE_ORDER_MARKS.some((mark) => mark[0] === body[0] && mark[1] === body[1])) {
    throw new RequestError('The body starts with a byte order mark. Send UTF-8 without one.');
  }
  // Many upstreams parse JSON whatever the type says, and `curl -d` calls everything a form.
  const json = readJsonBody(body, wanted);
  if (type.value === 'application/x-www-form-urlencoded' && FORM_FIELD.test(body.toString('latin1'))) {
    throw new RequestError('The body reads both as JSON and as a form. Send it as Content-Type: application/json.');
  }
  return json;
}

export function requireWholeBody({ method, headers, body }: HttpRequest): void {
  const declared = Number(headers.get('content-length') ?? 0);
  const chunked = headers.has('transfer-encoding');
  // Envoy never buffers an upgrade, and drops Transfer-Encoding, so any method but GET may have a body we cannot see.
  if (headers.has('upgrade') && body.length === 0 && (method !== 'GET' || declared !== 0 || chunked)) {
    throw new RequestError('The body of a request with an Upgrade header cannot be metered. Remove that header.');
  }
  if (declared > body.length || headers.get('x-envoy-auth-partial-body') === 'true') {
    throw new RequestError('The body cannot be metered, because the gateway did not pass all of it to the limiter.');
  }
}
