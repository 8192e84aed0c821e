const PREFACE = Buffer.from("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n");
const HEADER_BYTES = 9;
const DATA = 0;
const HEADERS = 1;
const GOAWAY = 7;

export const startsHttp2 = (bytes: Buffer): boolean =>
  PREFACE.equals(bytes.subarray(0, PREFACE.length));

/**
 * Splits the reads of one direction of a plaintext HTTP/2 connection at frame boundaries. For a read from the
 * kernel, Node runs ticks and promises between its frames. For one from us it would not, unless we split it.
 */
export class FrameSplitter {
  private readonly header = Buffer.alloc(HEADER_BYTES);
  private headerBytes = 0;
  /** The start of a HEADERS frame. Node aborts if a session ends with only a part of one. */
  private held: Buffer[] = [];
  /** What is left of the frame, or of the preface. */
  private rest: number;

  constructor(hasPreface: boolean) {
    this.rest = hasPreface ? PREFACE.length : 0;
  }

  split(bytes: Buffer): Buffer[] {
    const pieces: Buffer[] = [];
    let start = 0;
    for (let at = 0; at < bytes.length;) {
      if (this.rest > 0) {
        const taken = Math.min(this.rest, bytes.length - at);
        this.rest -= taken;
        at += taken;
      } else {
        this.header[this.headerBytes++] = bytes[at++]!;
        if (this.headerBytes < HEADER_BYTES) continue;
        this.headerBytes = 0;
        this.rest = this.header.readUIntBE(0, 3);
      }
      // A run of DATA is most of the traffic, and after one GOAWAY Node would not read a second.
      const type = this.header[3];
      const isRun =
        (type === DATA || type === GOAWAY) && bytes[at + 3] === type && bytes[at + 4] === 0;
      if (at < bytes.length && (this.rest > 0 || isRun)) continue;
      this.held.push(bytes.subarray(start, at));
      start = at;
      if (type === HEADERS && this.rest > 0) break;
      pieces.push(this.held.length === 1 ? this.held[0]! : Buffer.concat(this.held));
      this.held = [];
    }
    return start < bytes.length ? [...pieces, bytes.subarray(start)] : pieces;
  }
}
