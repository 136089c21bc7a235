/** A gRPC message follows a flag and its length. */
export const PREFIX_BYTES = 5;

/** Takes a stream's bytes, and gives each message, with its prefix, once it is whole. */
export interface Decoder {
  write(data: Buffer): Buffer[];
}

/** Passes on a message that came in one piece. grpc-js's decoder would copy it, through three buffers of its own. */
export class WholeMessages implements Decoder {
  readonly #inPieces: Decoder;
  #isSplit = false;

  constructor(inPieces: Decoder) {
    this.#inPieces = inPieces;
  }

  write(data: Buffer): Buffer[] {
    this.#isSplit ||= data.length < PREFIX_BYTES || data.length !== PREFIX_BYTES + data.readUInt32BE(1);
    return this.#isSplit ? this.#inPieces.write(data) : [data];
  }
}
