import { compareUntyped, type Comparer } from "./compare-untyped.js";
import { type Difference, isUndecided, nearestOf, withPathPrefix } from "./difference.js";
import {
  type Condition,
  defaultOf,
  type Form,
  isDefault,
  type ListForm,
  type MapForm,
  type MessageForm,
  resolveUntyped,
  type ScalarForm,
  UNSET,
} from "../form.js";
import { pathTo } from "../read/reading.js";
import { type Field, messageType } from "../shape.js";
import { type Fields, isBytes, sameBytes } from "../values.js";
import { typeInUrl } from "../well-known.js";

/** How `received` differs from the partial `expected`. With `exact`, what it does not name must be unset. */
export function compare(expected: Form, received: Form, exact = false): Difference[] {
  const walk = new Comparison(exact);
  walk.value("", expected, received);
  return walk.found;
}

function sameScalar({ value: a }: ScalarForm, { value: b }: ScalarForm): boolean {
  return a === b || Object.is(a, b) || (isBytes(a) && isBytes(b) && sameBytes(a, b));
}

const isCondition = (form: Form): form is Condition => "test" in form || "samples" in form;

class Comparison implements Comparer {
  readonly found: Difference[] = [];

  constructor(readonly exact: boolean) {}

  addDifference(path: string, expected: Form, received: Form, more?: Partial<Difference>): void {
    this.found.push({ path, expected, received, ...more });
  }

  value(path: string, expected: Form, received: Form, exact = this.exact): void {
    if (isCondition(expected)) {
      this.condition(path, expected, resolveUntyped(received));
    } else if (
      expected.kind === "untyped" ||
      received.kind === "untyped" ||
      received.kind === "object"
    ) {
      compareUntyped(this, path, expected, received, exact);
    } else if (expected.kind !== received.kind) {
      // An enum's name whose number the decoder has not shown.
      const isSameName =
        expected.kind === "scalar" &&
        expected.label !== undefined &&
        expected.label === received.source;
      if (!isSameName) this.addDifference(path, expected, received);
    } else if (expected.kind === "scalar") {
      this.scalar(path, expected, received as ScalarForm);
    } else if (expected.kind === "list") {
      this.list(path, expected, received as ListForm);
    } else if (expected.kind === "map" || expected.kind === "json") {
      this.map(path, expected, received as MapForm, exact);
    } else if (expected.kind === "message") {
      this.message(path, expected, received as MessageForm, exact);
    } else if (expected.kind !== "unset") {
      this.addDifference(path, expected, received);
    }
  }

  private scalar(path: string, expected: ScalarForm, received: ScalarForm): void {
    if (received.isRounded && Number(expected.value) === received.source) {
      const note = `cannot tell: the library has rounded it to ${received.source}. Configure it to return 64-bit integers as strings or Longs.`;
      this.addDifference(path, expected, received, { note, needsSchema: true });
    } else if (!sameScalar(expected, received)) {
      this.addDifference(path, expected, received);
    }
  }

  private list(path: string, expected: ListForm, received: ListForm): void {
    if (expected.items.length !== received.items.length)
      return this.addDifference(path, expected, received);
    for (const [index, item] of expected.items.entries())
      this.value(pathTo(path, index), item, received.items[index]!);
  }

  /** A map is partial too, but `{}` asks for an empty one: otherwise it could never fail. */
  private map(path: string, expected: MapForm, received: MapForm, exact: boolean): void {
    for (const [key, item] of expected.entries)
      this.value(pathTo(path, key), item, received.entries.get(key) ?? UNSET);
    if (!exact && (expected.kind === "json" || expected.entries.size > 0)) return;
    for (const [key, item] of received.entries)
      if (!expected.entries.has(key)) this.value(pathTo(path, key), UNSET, item);
  }

  private condition(path: string, expected: Condition, received: Form): void {
    if (expected.kind === "test") {
      if (!expected.test(received)) this.addDifference(path, expected, received);
      return;
    }
    const attempt = (sample: Form, item: Form, exact: boolean): Difference[] => {
      const walk = new Comparison(this.exact);
      walk.value(path, sample, item, exact);
      return walk.found;
    };
    const { kind, samples, isInverse } = expected;
    const items = received.kind === "list" ? received.items : undefined;
    const missing: Difference[] = [{ path, expected, received }];
    let found: Difference[];
    if (kind === "partial") found = attempt(samples[0]!, received, false);
    else if (!items) found = missing;
    else if (kind === "each")
      found = items.flatMap((item) => attempt(samples[0]!, item, this.exact));
    else {
      found = samples.flatMap(
        (sample) => nearestOf(items.map((item) => attempt(sample, item, this.exact))) ?? missing,
      );
    }
    if (isUndecided(found) || (kind === "partial" && !isInverse)) this.found.push(...found);
    else if ((found.length === 0) === isInverse) this.addDifference(path, expected, received);
  }

  private message(
    path: string,
    expected: MessageForm,
    received: MessageForm,
    exact: boolean,
  ): void {
    const { shape } = expected;
    if (shape.role === "any" && (expected.content || received.content))
      return this.any(path, expected, received);
    if (expected.isWhole) {
      if (compare({ ...expected, isWhole: false }, received, true).length > 0)
        this.addDifference(path, expected, received);
      return;
    }
    for (const [name, test] of expected.oneofTests ?? []) {
      const source = (received.source as Fields)[name];
      this.value(pathTo(path, name), test, { kind: "other", source });
    }
    for (const [name, value] of expected.fields)
      this.field(pathTo(path, name), value, received.fields.get(name), shape.fields().get(name)!);
    if (!exact) return;
    for (const [name, value] of received.fields) {
      const field = received.shape.fields().get(name)!;
      const isTested = expected.oneofTests?.some(([oneof]) => oneof === field.oneof);
      if (!expected.fields.has(name) && !isTested)
        this.field(pathTo(path, name), UNSET, value, field);
    }
  }

  /** Unset equals the default, unless the field tracks presence. */
  private field(path: string, expected: Form, given: Form | undefined, field: Field): void {
    const received = given ?? UNSET;
    const [wantsUnset, isUnset] = [expected.kind === "unset", received.kind === "unset"];
    if (field.presence || wantsUnset === isUnset) return this.value(path, expected, received);
    if (wantsUnset) {
      if (!isDefault(received)) this.addDifference(path, expected, received);
    } else if (field.presence === undefined && isDefault(expected)) {
      const note =
        "cannot tell: it is absent, and no schema says whether that is its default. " +
        "Write undefined, or give the server the option services.";
      this.addDifference(path, expected, received, { note, needsSchema: true });
    } else {
      this.value(path, expected, defaultOf(field));
    }
  }

  /** Compares the content of an `Any`, whose bytes can differ for equal messages. */
  private any(path: string, expected: MessageForm, received: MessageForm): void {
    const [wanted, got] = [expected, received].map(({ fields }) => {
      const url = fields.get("typeUrl")?.source;
      return typeof url === "string" ? typeInUrl(url) : undefined;
    });
    const { content } = expected;
    if (!content) {
      this.message(path, expected, { ...received, content: undefined }, this.exact);
    } else if (!got || (wanted !== undefined && wanted !== got)) {
      this.addDifference(path, expected, received);
    } else if (!received.content) {
      const note = `holds a ${got}, but no service in this test imports its schema, or its bytes are not valid. Compare with anyPack(schema, message).`;
      this.addDifference(path, expected, received, { note, isInvalidExpectation: true });
    } else {
      const shape = received.contentShape!;
      const typed = content.kind === "untyped" ? content.as(messageType(() => shape)) : content;
      const differences = compare(typed, received.content, this.exact || expected.isWhole);
      this.found.push(...withPathPrefix(path, differences));
    }
  }
}
