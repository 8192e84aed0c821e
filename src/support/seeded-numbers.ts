/** Seeded 32-bit integers, by SplitMix32. It has the methods that fast-check asks of a generator. */
export class SeededNumbers {
  private state: number;

  constructor(seed: number) {
    // A seed may have more than 32 bits.
    this.state = seed ^ Math.floor(seed / 2 ** 32);
  }

  next(): number {
    this.state = (this.state + 0x9e3779b9) | 0;
    let bits = Math.imul(this.state ^ (this.state >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return bits ^ (bits >>> 16);
  }

  /** From 0 up to 1. */
  fraction(): number {
    return (this.next() >>> 0) / 2 ** 32;
  }

  clone(): SeededNumbers {
    return Object.assign(new SeededNumbers(0), this);
  }

  getState(): number[] {
    return [this.state];
  }
}
