import { LeaseLostError, RefusalError, TiergateError } from './errors.ts';
import { pause } from './pause.ts';
import { type ClientOptions, REFUSAL_HEADER } from './types.ts';

const FIRST_RETRY_MS = 50;
const LONGEST_RETRY_MS = 1000;

export interface Call {
  readonly method: 'GET' | 'POST';
  /** Below `/v1/leases`. */
  readonly lease?: string | undefined;
  readonly action?: 'heartbeat' | 'settle' | undefined;
  readonly body?: object | undefined;
  /** Stops the retries. A call under way is awaited, since its reply may hold a lease that must be given back. */
  readonly signal?: AbortSignal | undefined;
  readonly retryForMs?: number | undefined;
}

export interface Answer<Body> {
  readonly body: Body;
  /** By `performance.now()`. Lengths of time in the reply began no earlier. */
  readonly sentAt: number;
}

/** Sends calls, all of which are safe to repeat, until a replica answers. */
export class Transport {
  readonly #options: ClientOptions;
  readonly #urls: readonly string[];
  #current = 0;

  constructor(options: ClientOptions) {
    this.#options = options;
    this.#urls = [options.url].flat().map((url) => String(url).replace(/\/+$/, ''));
    if (this.#urls.length === 0 || !this.#urls.every((url) => /^https?:\/\/[^@?#]+$/.test(url) && URL.canParse(url))) {
      throw new TypeError("`url` must be the address of tiergate's HTTP listener, such as http://127.0.0.1:8080.");
    }
    if (typeof options.token !== 'string' || !/^[!-~]+$/.test(options.token)) {
      throw new TypeError('`token` must be the value of TIERGATE_LEASE_TOKEN, with no space or line break.');
    }
  }

  async send<Body>(call: Call): Promise<Answer<Body>> {
    const giveUpAt = performance.now() + (call.retryForMs ?? this.#options.retryForMs ?? 30_000);
    const json = call.body && JSON.stringify(call.body);
    for (let tries = 1; ; tries++) {
      const [index, sentAt] = [this.#current, performance.now()];
      try {
        return { body: (await this.#sendOnce(this.#urls[index] as string, call, json)) as Body, sentAt };
      } catch (error) {
        if (!isUnavailable(error)) throw error;
        this.#current = (index + 1) % this.#urls.length;
        if (tries >= this.#urls.length && performance.now() >= giveUpAt) throw error;
      }
      await pause(Math.min(FIRST_RETRY_MS * 2 ** tries, LONGEST_RETRY_MS) * (0.5 + Math.random() / 2), call.signal);
    }
  }

  async #sendOnce(url: string, { method, lease, action }: Call, json: string | undefined): Promise<unknown> {
    const { token, timeoutMs = 5000, fetch: send = fetch } = this.#options;
    const path = [url, 'v1/leases', lease && encodeURIComponent(lease), action].filter(Boolean).join('/');
    const headers = { authorization: `Bearer ${token}`, ...(json && { 'content-type': 'application/json' }) };
    const signal = AbortSignal.timeout(timeoutMs);
    let response: Response;
    let text: string;
    try {
      response = await send(path, { method, headers, body: json, signal });
      text = await response.text();
    } catch (cause) {
      throw new TiergateError('unavailable', `tiergate did not answer at ${url}.`, { cause });
    }
    return readReply(response, text, lease !== undefined);
  }
}

export function isUnavailable(error: unknown): boolean {
  return error instanceof TiergateError && (error.code === 'unavailable' || error.code === 'limiter_unavailable');
}

interface Reply {
  readonly state?: unknown;
  readonly error?: { readonly code?: unknown; readonly message?: unknown } | null;
}

function readReply({ status, ok, headers }: Response, text: string, namesLease: boolean): Reply {
  const body = parseJson(text);
  const message = typeof body?.error?.message === 'string' ? body.error.message : undefined;
  const refusal = headers.get(REFUSAL_HEADER);
  if (refusal) throw new RefusalError(refusal, message ?? `The policy refused: ${refusal}.`, { status, headers, body });
  if (ok && body?.state) return body;

  const code = body?.error?.code;
  if (typeof code !== 'string' || message === undefined) {
    const kind = status >= 500 || status === 429 ? 'unavailable' : 'unexpected_reply';
    throw new TiergateError(kind, `The reply, with status ${status}, is not from tiergate's API.`, { status });
  }
  const lost = namesLease && (status === 404 || status === 410);
  throw new (lost ? LeaseLostError : TiergateError)(code, message, { status });
}

function parseJson(text: string): Reply | undefined {
  try {
    return JSON.parse(text) ?? undefined;
  } catch {
    // A proxy's error page.
    return undefined;
  }
}
