import { compare, type Difference } from "../messages/compare.js";

/**
 * Gives each received message an expected one of its own. Expected messages are partial, so the
 * first that fits may be the only one for a later message: then the earlier pair is moved.
 */
export class Pairing {
  private readonly messages: unknown[] = [];
  /** For each expected message that is taken, the index of its received one. */
  private readonly partners = new Map<number, number>();
  private readonly free: Set<number>;

  constructor(private readonly expected: readonly unknown[]) {
    this.free = new Set(expected.keys());
  }

  /** Empty if the message has a place; otherwise how it differs from the nearest free one. */
  add(message: unknown): Difference[] {
    if (this.place(this.messages.push(message) - 1, new Set())) return [];
    const all = [...this.free].map((index) => compare(this.expected[index], message));
    return (
      all.find((each) => each.some(({ mistake }) => mistake)) ??
      all.reduce((a, b) => (b.length < a.length ? b : a))
    );
  }

  private place(received: number, tried: Set<number>): boolean {
    const fits = (index: number): boolean =>
      compare(this.expected[index], this.messages[received]).length === 0;
    for (const index of this.free) {
      if (!fits(index)) continue;
      this.free.delete(index);
      this.partners.set(index, received);
      return true;
    }
    for (const [index, holder] of this.partners) {
      if (tried.has(index) || !fits(index) || !this.place(holder, tried.add(index))) continue;
      this.partners.set(index, received);
      return true;
    }
    return false;
  }
}
