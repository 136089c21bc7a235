import type { ServerHttp2Stream } from 'node:http2';
import type { Metadata, ServerInterceptingCall, ServerInterceptor } from '@grpc/grpc-js';
import { BodyAdmission } from '../check/body-admission.ts';
import { senderOf } from '../check/sender.ts';
import type { Call, DoorContext } from '../context.ts';
import { SERVICE_NAMES } from '../wire/protos.ts';
import { replyInOneStep } from './unary-reply.ts';
import { type Decoder, WholeMessages } from './whole-message.ts';

const CHECK_PATH = `/${SERVICE_NAMES.authorization}/Check`;
/** Settles, heartbeats and descriptors carry no body. */
const MAX_OTHER_BYTES = 4 * 1024 * 1024;

/** grpc-js shows a message only once it is whole, so bounding what is on its way takes its private fields. */
interface PrivateFields {
  readonly stream?: ServerHttp2Stream;
  readonly metadata?: Marked;
  decoder?: Decoder & { maxReadMessageLength?: number };
}

/** Kept on the call's metadata, the one object that interceptor and handler share. A WeakMap would slow every GC. */
const BODY_ADMISSION = Symbol('bodyAdmission');
type Marked = Metadata & { [BODY_ADMISSION]?: BodyAdmission };

/** Has each Check received by a `BodyAdmission`, and spares every call some copying. Must be the server's first interceptor. */
export function interceptor({ capacity, policy, log }: DoorContext): ServerInterceptor {
  const sender = (start: Buffer): string | undefined => senderOf(policy(), start);
  let warned = false;
  return ({ path, requestStream, responseStream }, call) => {
    const fields = call as PrivateFields;
    const { stream, metadata, decoder } = fields;
    if (!stream || !metadata || !decoder) {
      if (!warned) log.warn('this release of grpc-js hides its streams, so the Checks in flight are not bounded');
      warned = true;
    } else if (path === CHECK_PATH) {
      const bodyAdmission = new BodyAdmission(capacity, sender);
      fields.decoder = bodyAdmission;
      metadata[BODY_ADMISSION] = bodyAdmission;
      stream.on('close', () => bodyAdmission.claimed || bodyAdmission.release());
    } else {
      decoder.maxReadMessageLength = MAX_OTHER_BYTES;
      fields.decoder = new WholeMessages(decoder);
    }
    if (!requestStream && !responseStream) replyInOneStep(call);
    return call as ServerInterceptingCall;
  };
}

/** The caller must release it: a cancelled Check holds its memory until its work has ended. */
export function claimBodyAdmission({ metadata }: Call<unknown>): BodyAdmission | undefined {
  const bodyAdmission = (metadata as Marked | undefined)?.[BODY_ADMISSION];
  if (bodyAdmission) bodyAdmission.claimed = true;
  return bodyAdmission;
}
