const FIRST_BLOCK = 1024;
const MAX_BLOCK_BYTES = 64 * 1024;

/**
 * Copies small byte strings into shared blocks. A buffer for each would cost more than the copy.
 */
export class Arena {
  private block: Uint8Array | undefined;
  private used = 0;

  keep(bytes: Uint8Array): Uint8Array {
    if (!this.block || this.used + bytes.length > this.block.length) {
      const size = this.block ? Math.min(this.block.length * 4, MAX_BLOCK_BYTES) : FIRST_BLOCK;
      this.block = new Uint8Array(Math.max(size, bytes.length));
      this.used = 0;
    }
    const start = this.used;
    this.block.set(bytes, start);
    this.used += bytes.length;
    return this.block.subarray(start, this.used);
  }
}
