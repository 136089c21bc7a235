import type { Refusal } from '../../../limiter/decision.ts';
import { type Capacity, OVERLOADED, SMALL_BYTES } from '../../overload/capacity.ts';
import { type Decoder, PREFIX_BYTES } from '../transport/whole-message.ts';

/** A Check carries the request's whole body. */
export const MAX_CHECK_BYTES = 128 * 1024 * 1024;
const EMPTY_MESSAGE = Buffer.alloc(PREFIX_BYTES);
const NOTHING = Buffer.alloc(0);

/**
 * Receives one Check within the replica's memory bounds. It reserves the message's stated length before buffering it.
 * If that fails, the bytes are dropped and the door gets an empty message and `refusal`, because a fail-open Envoy
 * would let the request through on a gRPC error.
 */
export class BodyAdmission implements Decoder {
  refusal: Refusal | undefined;
  /** The door has it, and will release it. */
  claimed = false;
  readonly #capacity: Capacity;
  readonly #senderOf: (start: Buffer) => string | undefined;
  #holdsCall: boolean;
  #heldBytes = 0;
  #sender: string | undefined;
  #start: Buffer = NOTHING;
  #message: Buffer | undefined;
  #filled = 0;
  #done = false;

  constructor(capacity: Capacity, senderOf: (start: Buffer) => string | undefined) {
    this.#capacity = capacity;
    this.#senderOf = senderOf;
    this.#holdsCall = capacity.takeCall();
  }

  write(data: Buffer): Buffer[] {
    if (this.#done) return [];
    if (!this.#holdsCall) return this.#refuse(OVERLOADED.calls);
    if (this.#message) return this.#fill(this.#message, data);

    const start = this.#start.length === 0 ? data : Buffer.concat([this.#start, data]);
    this.#start = start;
    if (start.length < PREFIX_BYTES) return [];
    const size = PREFIX_BYTES + start.readUInt32BE(1);
    if (size > SMALL_BYTES) {
      const most = Math.min(MAX_CHECK_BYTES, this.#capacity.largestMessage);
      if (size > most) {
        return this.#refuse({ code: 'request_too_large', message: `The request is larger than ${most} bytes.` });
      }
      const sender = this.#senderOf(start.subarray(PREFIX_BYTES));
      if (sender === undefined && start.length < SMALL_BYTES) return [];
      this.#sender = sender ?? '';
    }
    if (!this.#capacity.takeBytes(size, this.#sender)) return this.#refuse(OVERLOADED.bytes);
    this.#heldBytes = size;
    this.#start = NOTHING;
    if (size <= SMALL_BYTES && start.length === size) return this.#finish(start);
    // Memory of its own, so that it can be moved to the thread that reads large bodies.
    this.#message = Buffer.allocUnsafeSlow(size);
    return this.#fill(this.#message, start);
  }

  /** Gives back its room. May be called again. */
  release(): void {
    if (this.#holdsCall) this.#capacity.giveCall();
    if (this.#heldBytes > 0) this.#capacity.giveBytes(this.#heldBytes, this.#sender);
    this.#holdsCall = false;
    this.#heldBytes = 0;
    this.#forget();
  }

  #fill(message: Buffer, data: Buffer): Buffer[] {
    this.#filled += data.copy(message, this.#filled);
    return this.#filled < message.length ? [] : this.#finish(message);
  }

  #refuse(refusal: Refusal): Buffer[] {
    this.refusal = refusal;
    this.release();
    return [EMPTY_MESSAGE];
  }

  #finish(message: Buffer): Buffer[] {
    this.#forget();
    return [message];
  }

  #forget(): void {
    this.#done = true;
    this.#start = NOTHING;
    this.#message = undefined;
  }
}
