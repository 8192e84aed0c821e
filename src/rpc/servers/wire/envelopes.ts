import { Buffer } from "../../../platform/index.js";

const HEAD_BYTES = 5;

/** Cuts a body of gRPC, gRPC-Web or a Connect stream into its messages, however it is split. */
export class Envelopes {
  private pieces: Uint8Array[] = [];
  private size = 0;
  /** The whole size of the envelope that is being collected, once its head has come. */
  private wanted = HEAD_BYTES;
  private skipping = 0;

  constructor(
    /** `bytes` is valid only during the call. It is unset for a message past `limit`. */
    private readonly onEnvelope: (flags: number, bytes: Uint8Array | undefined) => void,
    private readonly limit: number,
  ) {}

  /** Whether it holds the start of an envelope. */
  get hasPart(): boolean {
    return this.size > 0 || this.skipping > 0;
  }

  add(given: Uint8Array): void {
    const skipped = Math.min(this.skipping, given.length);
    this.skipping -= skipped;
    let rest = skipped > 0 ? given.subarray(skipped) : given;
    if (this.size + rest.length < this.wanted) return this.hold(rest);
    if (this.size > 0) rest = Buffer.concat([...this.pieces, rest]);
    this.pieces = [];
    this.size = 0;

    let at = 0;
    this.wanted = HEAD_BYTES;
    while (rest.length - at >= HEAD_BYTES) {
      const length =
        rest[at + 1]! * 2 ** 24 + ((rest[at + 2]! << 16) | (rest[at + 3]! << 8) | rest[at + 4]!);
      const end = at + HEAD_BYTES + length;
      if (length > this.limit) {
        this.onEnvelope(rest[at]!, undefined);
        this.skipping = Math.max(end - rest.length, 0);
      } else if (end > rest.length) {
        this.wanted = HEAD_BYTES + length;
        break;
      } else {
        this.onEnvelope(rest[at]!, rest.subarray(at + HEAD_BYTES, end));
      }
      at = end;
    }
    if (at < rest.length) this.hold(rest.subarray(at));
  }

  private hold(piece: Uint8Array): void {
    this.pieces.push(Buffer.from(piece));
    this.size += piece.length;
  }
}
