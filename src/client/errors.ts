/** A call that failed. `code` is the API's, or `unavailable` when tiergate gave no answer. */
export class TiergateError extends Error {
  override readonly name: string = 'TiergateError';
  readonly code: string;
  /** Undefined when there was no reply. */
  readonly status: number | undefined;

  constructor(code: string, message: string, details: { status?: number | undefined; cause?: unknown } = {}) {
    super(message, 'cause' in details ? { cause: details.cause } : undefined);
    this.code = code;
    this.status = details.status;
  }
}

/** The policy said no. `status`, `headers` and `body` are in its words; `code` is tiergate's own, such as `queue_full`. */
export class RefusalError extends TiergateError {
  override readonly name: string = 'RefusalError';
  declare readonly status: number;
  /** In seconds. Undefined where the refusal states no wait. */
  readonly retryAfter: number | undefined;
  readonly headers: Headers;
  readonly body: unknown;

  constructor(code: string, message: string, reply: { status: number; headers: Headers; body: unknown }) {
    super(code, message, { status: reply.status });
    this.retryAfter = Number(reply.headers.get('retry-after')) || undefined;
    this.headers = reply.headers;
    this.body = reply.body;
  }
}

/** The lease holds nothing any more. `code` is `lease_expired`, `lease_settled` or `not_found`. */
export class LeaseLostError extends TiergateError {
  override readonly name: string = 'LeaseLostError';
}
