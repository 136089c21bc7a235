import type { ServerHttp2Stream } from 'node:http2';

/** The private parts of a grpc-js call that its reply goes through. */
interface Replier {
  readonly stream: ServerHttp2Stream;
  listener: object | null;
  metadataSent: boolean;
  wantTrailers: boolean;
  checkCancelled(): boolean;
  serializeMessage(message: unknown): Buffer;
  sendMessage(message: unknown): void;
}

const HEADERS = { ':status': 200, 'content-type': 'application/grpc+proto' };
const OPTIONS = { waitForTrailers: true, sendDate: false };
const OK = { 'grpc-status': '0' };

/**
 * Has a unary call send its answer and its OK in one step. grpc-js builds both sets of headers anew, and ends the
 * stream only once the answer is written. Errors go its own way, and so does everything if its fields differ.
 */
export function replyInOneStep(call: object): void {
  const replier = call as Partial<Replier>;
  const { listener, metadataSent, wantTrailers, checkCancelled, serializeMessage } = replier;
  if (listener === null && metadataSent === false && wantTrailers === false && checkCancelled && serializeMessage) {
    replier.sendMessage = sendAndEnd;
  }
}

function sendAndEnd(this: Replier, message: unknown): void {
  if (this.checkCancelled() || this.stream.headersSent) return;
  const bytes = this.serializeMessage(message);
  // A deadline that passes from now on sends no second status.
  this.metadataSent = true;
  this.wantTrailers = true;
  // A stream outlives its answer, and would keep the request.
  this.listener = null;
  this.stream.respond(HEADERS, OPTIONS);
  this.stream.on('wantTrailers', sendOk);
  this.stream.end(bytes);
}

function sendOk(this: ServerHttp2Stream): void {
  this.sendTrailers(OK);
}
