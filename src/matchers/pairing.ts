import type { Expectation } from "../libraries/expectation.js";
import { type Difference, nearestOf } from "../messages/compare/difference.js";
import { type Form, isDefault, resolveUntyped } from "../messages/form.js";
import { asBuffer, isBytes } from "../messages/values.js";

const MAX_KEYS = 8;
const MAX_KEY_DEPTH = 4;

type Path = readonly (string | number)[];

function partsOf(form: Form): ReadonlyMap<string | number, Form> | undefined {
  if (form.kind === "message") return form.fields;
  if (form.kind === "list") return new Map(form.items.entries());
  return "entries" in form ? form.entries : undefined;
}

/** The places where a pattern has a plain value. A default does not count, since it may be absent. */
function keyPaths(given: Form, path: Path = []): Path[] {
  const form = resolveUntyped(given);
  if (form.kind === "scalar") return isDefault(form) ? [] : [path];
  if (path.length >= MAX_KEY_DEPTH) return [];
  return [...(partsOf(form) ?? [])]
    .flatMap(([step, part]) => keyPaths(part, [...path, step]))
    .slice(0, MAX_KEYS);
}

function keyAt(root: Form, paths: readonly Path[]): string {
  const values = paths.map((path) => {
    let form: Form | undefined = resolveUntyped(root);
    for (const step of path) {
      const part: Form | undefined = form && partsOf(form)?.get(step);
      form = part && resolveUntyped(part);
    }
    if (form?.kind !== "scalar") return "";
    return isBytes(form.value)
      ? asBuffer(form.value).toString("base64", 0, 64)
      : String(form.value);
  });
  return values.join("\0");
}

/**
 * Pairs each received message with an expected one, for `anyOrder`. Expected messages are partial, so the
 * first that fits may be the only one for a later message: then the earlier pair is moved.
 */
export class Pairing {
  private readonly messages: Form[] = [];
  /** For each expected message that is taken, the index of its received one. */
  private readonly partners = new Map<number, number>();
  private readonly free: Set<number>;
  /** Expected messages by the places of their plain values, then by those values. It only saves time. */
  private readonly index = new Map<string, { paths: Path[]; byKey: Map<string, Set<number>> }>();

  constructor(private readonly expected: readonly Expectation[]) {
    this.free = new Set(expected.keys());
  }

  /** The indexes of the expected messages that have no partner. */
  get missing(): number[] {
    return [...this.free];
  }

  /** Empty if the message has a place; otherwise how it differs from the nearest free one. */
  add(message: Form): Difference[] {
    if (this.messages.length === 0) this.buildIndex(message);
    const received = this.messages.push(message) - 1;
    if (this.placeByIndex(received) || this.place(received, new Set())) return [];
    return nearestOf([...this.free].map((index) => this.expected[index]!.differences(message)))!;
  }

  private buildIndex({ shape }: Form): void {
    for (const [position, expectation] of this.expected.entries()) {
      const form = expectation.formFor(shape);
      const paths = keyPaths(form);
      const name = JSON.stringify(paths);
      const group = this.index.get(name) ?? { paths, byKey: new Map<string, Set<number>>() };
      const key = keyAt(form, paths);
      group.byKey.set(key, (group.byKey.get(key) ?? new Set<number>()).add(position));
      this.index.set(name, group);
    }
  }

  private fits(index: number, received: number): boolean {
    return this.expected[index]!.differences(this.messages[received]!).length === 0;
  }

  private take(index: number, received: number): true {
    this.free.delete(index);
    this.partners.set(index, received);
    return true;
  }

  private placeByIndex(received: number): boolean {
    for (const { paths, byKey } of this.index.values()) {
      const candidates = byKey.get(keyAt(this.messages[received]!, paths));
      for (const index of candidates ?? []) {
        if (!this.free.has(index)) candidates!.delete(index);
        else if (this.fits(index, received)) return this.take(index, received);
      }
    }
    return false;
  }

  private place(received: number, tried: Set<number>): boolean {
    for (const index of this.free)
      if (this.fits(index, received)) return this.take(index, received);
    for (const [index, holder] of this.partners) {
      if (tried.has(index) || !this.fits(index, received)) continue;
      if (this.place(holder, tried.add(index))) return this.take(index, received);
    }
    return false;
  }
}
