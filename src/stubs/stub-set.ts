import { type Difference, isUndecided } from "../messages/compare/difference.js";
import { printDifferences } from "../messages/print/print.js";
import { type Condition, Stub } from "./stub.js";

class Bucket<S> {
  limited = new Set<S>();
  readonly unlimited: S[] = [];
}

/** Thrown if only a schema could tell whether a stub matches. Using the stub or skipping it would be a guess. */
export class UndecidedStub extends Error {
  constructor(
    readonly stub: Stub<any, any>,
    differences: readonly Difference[],
  ) {
    super(printDifferences(differences));
  }
}

/** Stubs that compete for the same calls. */
export class StubSet<Call, Answer> {
  /** All stubs. The used-up ones stay, since a failure message mentions them. */
  readonly all: Stub<Call, Answer>[] = [];
  private readonly unindexed = new Bucket<Stub<Call, Answer>>();
  private readonly indexed = new Map<string, Map<unknown, Bucket<Stub<Call, Answer>>>>();

  constructor(private readonly readKey: (call: Call, key: string) => unknown) {}

  add(condition: Condition<Call>): Stub<Call, Answer> {
    const bucket = this.bucketFor(condition);
    const onLimit = (limited: Stub<Call, Answer>): void => {
      bucket.unlimited.splice(bucket.unlimited.lastIndexOf(limited), 1);
      bucket.limited.add(limited);
    };
    const onRefill = (refilled: Stub<Call, Answer>): void => {
      bucket.limited = new Set([...bucket.limited, refilled].toSorted((a, b) => a.order - b.order));
    };
    const stub = new Stub<Call, Answer>(condition, this.all.length, onLimit, onRefill);
    bucket.unlimited.push(stub);
    this.all.push(stub);
    return stub;
  }

  /** Picks the stub for a call. As with `vi.fn()`, it takes limited stubs first, oldest first; among the rest the newest wins. */
  take(call: Call): Stub<Call, Answer> | undefined {
    const fits = (stub: Stub<Call, Answer>): boolean => {
      const differences = stub.condition.differences(call);
      if (isUndecided(differences)) throw new UndecidedStub(stub, differences);
      return differences.length === 0;
    };
    const buckets = [this.unindexed];
    for (const [key, byValue] of this.indexed) {
      const bucket = byValue.get(this.readKey(call, key));
      if (bucket) buckets.push(bucket);
    }

    let best: Stub<Call, Answer> | undefined;
    for (const { limited } of buckets) {
      for (const stub of limited) {
        if (best && stub.order > best.order) break;
        if (fits(stub)) best = stub;
      }
    }
    if (best) {
      if (--best.remaining! === 0) this.bucketFor(best.condition).limited.delete(best);
      return best;
    }
    for (const { unlimited } of buckets) {
      const stub = unlimited.findLast(fits);
      if (stub && stub.order > (best?.order ?? -1)) best = stub;
    }
    return best;
  }

  private bucketFor({ index }: Condition<Call>): Bucket<Stub<Call, Answer>> {
    if (!index) return this.unindexed;
    const [key, value] = index;
    const byValue = this.indexed.get(key) ?? new Map<unknown, Bucket<Stub<Call, Answer>>>();
    const bucket = byValue.get(value) ?? new Bucket();
    this.indexed.set(key, byValue.set(value, bucket));
    return bucket;
  }
}
