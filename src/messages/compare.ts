import { nearest, suggest } from "../support/nearest.js";
import { noSuchField } from "./check-fields.js";
import { sameScalar } from "./compare-scalars.js";
import { isGoogleMessage, plainFields } from "./plain.js";
import { type Field, type Shape, shapeOf } from "./shape.js";
import {
  chosenCase,
  type Fields,
  hasFields,
  isAsymmetric,
  isBookkeeping,
  isBytes,
  isDate,
  isRegExp,
  isZero,
  sameBytes,
  typeNameOf,
} from "./values.js";
import { isWrapper, jsonOf, nanosecondsOf, openAny } from "./well-known.js";

export interface Difference {
  path: string;
  expected: unknown;
  received: unknown;
  /** Replaces the two values in a report. */
  note?: string;
  /** The expectation itself is at fault, so it proves nothing under `.not` either. */
  mistake?: boolean;
}

export interface CompareOptions {
  /** Fields that `expected` does not name must be unset. */
  exact?: boolean;
  /** JSON has no defaults and no 64-bit integers: "1" is not 1, and absent is not 0. */
  json?: boolean;
  shape?: Shape | undefined;
}

/** Enough to see what is wrong. */
const MOST_DIFFERENCES = 20;
const JSON_TYPES = /^google\.protobuf\.(?:Struct|Value|ListValue)$/;

const at = (path: string, key: string): string =>
  /^[$a-z_][\w$]*$/i.test(key)
    ? path
      ? `${path}.${key}`
      : key
    : `${path}[${JSON.stringify(key)}]`;
const own = (holder: Fields, key: string): unknown =>
  Object.hasOwn(holder, key) ? holder[key] : undefined;
const isEmpty = (value: unknown): boolean =>
  hasFields(value) && Object.keys(plainFields(value)).length === 0;

/** How `actual` differs from the partial message `expected`. */
export function compare(
  expected: unknown,
  actual: unknown,
  options: CompareOptions = {},
): Difference[] {
  const walk = new Comparison(options.exact ?? false);
  const { shape } = options;
  if (options.json) walk.json("", expected, actual);
  else walk.value("", expected, actual, shape && { kind: "message", shape: () => shape });
  return walk.found;
}

class Comparison {
  readonly found: Difference[] = [];

  constructor(private readonly exact: boolean) {}

  json(path: string, expected: unknown, actual: unknown): void {
    if (isAsymmetric(expected))
      return this.verdict(expected.asymmetricMatch(actual), path, expected, actual);
    if (Array.isArray(expected))
      return this.list(path, expected, actual, (...pair) => this.json(...pair));
    if (hasFields(expected) && hasFields(actual)) {
      const keys = new Set([...Object.keys(expected), ...(this.exact ? Object.keys(actual) : [])]);
      for (const key of keys) this.json(at(path, key), own(expected, key), own(actual, key));
      return;
    }
    const same = isBytes(expected)
      ? isBytes(actual) && sameBytes(expected, actual)
      : sameScalar(isDate(expected) ? expected.toJSON() : expected, actual, { kind: "string" });
    this.verdict(same, path, expected, actual);
  }

  value(path: string, expected: unknown, actual: unknown, field: Field | undefined): void {
    if (isAsymmetric(expected))
      return this.verdict(expected.asymmetricMatch(actual), path, expected, actual);
    const jsonType = typeNameOf(actual) ?? field?.typeName ?? "";
    if (JSON_TYPES.test(jsonType) && !field?.container && hasFields(actual)) {
      return this.jsonMessage(path, expected, actual, jsonType);
    }
    if (expected == null || actual == null) return this.unset(path, expected, actual, field);
    const item = field?.container ? { ...field, container: undefined, presence: true } : field;
    if (Array.isArray(expected))
      return this.list(path, expected, actual, (...pair) => this.value(...pair, item));
    if (!hasFields(actual)) {
      return this.verdict(
        sameScalar(this.unwrapped(expected), actual, field),
        path,
        expected,
        actual,
      );
    }
    if (!hasFields(expected)) return this.shortForm(path, expected, actual, field);
    if (field?.container === "map")
      return this.map(path, plainFields(expected), plainFields(actual), item);
    if (!this.any(path, expected, actual)) this.message(path, expected, actual, field);
  }

  private verdict(
    same: boolean,
    path: string,
    expected: unknown,
    received: unknown,
    more?: Partial<Difference>,
  ): void {
    if (!same && this.found.length < MOST_DIFFERENCES)
      this.found.push({ path, expected, received, ...more });
  }

  private list(
    path: string,
    expected: unknown[],
    actual: unknown,
    each: (path: string, e: unknown, a: unknown) => void,
  ): void {
    if (!Array.isArray(actual) || actual.length !== expected.length)
      return this.verdict(false, path, expected, actual);
    for (const [index, item] of expected.entries()) each(`${path}[${index}]`, item, actual[index]);
  }

  /** A map is partial too, but `{}` asks for an empty one: otherwise it could never fail. */
  private map(path: string, expected: Fields, actual: Fields, item: Field | undefined): void {
    const whole = this.exact || isEmpty(expected);
    for (const key of new Set([...Object.keys(expected), ...(whole ? Object.keys(actual) : [])])) {
      this.value(at(path, key), own(expected, key), own(actual, key), item);
    }
  }

  /** At least one side is unset, which equals the default unless the field tracks presence. */
  private unset(path: string, expected: unknown, actual: unknown, field: Field | undefined): void {
    const other = expected ?? actual;
    const choice = chosenCase(other);
    const isDefault =
      isZero(other) ||
      (field?.kind !== "string" && field !== undefined && sameScalar(0, other, field)) ||
      ((field ? field.container === "map" : !typeNameOf(other)) && isEmpty(other));
    // proto-loader's name of the chosen member repeats what the members say.
    const isEcho =
      field?.kind === "oneof" && typeof actual === "string" && expected === undefined && this.exact;
    const same =
      other == null ||
      isEcho ||
      (choice ? choice.name === undefined : isDefault && !field?.presence);
    this.verdict(same, path, expected, actual);
  }

  /** ts-proto and protobuf-es give a wrapper as its bare value. */
  private unwrapped(expected: unknown): unknown {
    const wrapper = hasFields(expected) ? plainFields(expected) : undefined;
    return wrapper && isWrapper(wrapper, typeNameOf(wrapper)) ? wrapper.value : expected;
  }

  /** A `Date` or string for a `Timestamp` or `Duration`, or a bare value for its wrapper. */
  private shortForm(
    path: string,
    expected: unknown,
    actual: Fields,
    field: Field | undefined,
  ): void {
    const message = plainFields(actual);
    if (isWrapper(message, typeNameOf(actual) ?? field?.typeName)) {
      return this.value(path, expected, message.value, field?.shape?.()?.fields().get("value"));
    }
    const time = isRegExp(expected) ? undefined : nanosecondsOf(expected);
    this.verdict(time !== undefined && time === nanosecondsOf(actual), path, expected, actual);
  }

  private jsonMessage(path: string, expected: unknown, actual: Fields, typeName: string): void {
    // protobuf-es gives a `Struct` field as JSON already; proto-loader gives the message.
    const isBoxed = (value: unknown): boolean =>
      hasFields(value) &&
      (typeNameOf(value) !== undefined ||
        (typeName.endsWith("Struct") &&
          Object.keys(value).join() === "fields" &&
          hasFields(value.fields)));
    const actualIsBoxed = isBoxed(actual) || !typeName.endsWith("Struct");
    this.json(
      path,
      isBoxed(expected) ? jsonOf(expected, typeName) : expected,
      actualIsBoxed ? jsonOf(actual, typeName) : actual,
    );
  }

  /** Compares the content of an `Any`, whose bytes can differ for equal messages. */
  private any(path: string, expected: Fields, actual: Fields): boolean {
    const packed = openAny(plainFields(actual));
    if (!packed) return false;
    const given = plainFields(expected);
    const wanted = openAny(given);
    if (wanted || ["typeUrl", "type_url"].some((key) => key in given)) {
      if (!given.value || !wanted?.content || !packed.content) return false;
      this.value(path, wanted.content, packed.content, undefined);
    } else if (packed.content) {
      this.value(path, expected, packed.content, undefined);
    } else {
      const note = `holds a ${packed.typeName}, whose schema no service here imports. Compare with anyPack(schema, message).`;
      this.verdict(false, path, expected, actual, { note, mistake: true });
    }
    return true;
  }

  private message(path: string, wanted: Fields, given: Fields, field: Field | undefined): void {
    const [wantedType, givenType] = [typeNameOf(wanted), typeNameOf(given)];
    const otherClass =
      isGoogleMessage(wanted) && isGoogleMessage(given) && wanted.constructor !== given.constructor;
    if (otherClass || (wantedType && givenType && wantedType !== givenType)) {
      const note = `is ${givenType ? `a ${givenType}, not a ${wantedType}` : "of another message class"}`;
      return this.verdict(false, path, wanted, given, { note });
    }
    const shape = (givenType ? shapeOf(given) : undefined) ?? field?.shape?.() ?? shapeOf(given);
    const expected = plainFields(wanted);
    const actual = plainFields(given);
    // Two whole messages of one library leave out the same fields, so absent means unset.
    const bothWhole =
      Boolean(wantedType && givenType) || (isGoogleMessage(wanted) && isGoogleMessage(given));
    const fieldOf = (key: string): Field | undefined =>
      shape?.fields().get(key) ??
      guessField(own(actual, key), givenType !== undefined, bothWhole, own(expected, key));
    const named = new Set<string>();

    for (const [key, value] of Object.entries(expected)) {
      if (isBookkeeping(key)) continue;
      named.add(key);
      const holder = Object.hasOwn(actual, key)
        ? undefined
        : Object.keys(actual).find((k) => chosenCase(actual[k])?.name === key);
      const [wantedCase, givenCase] = [chosenCase(value), chosenCase(own(actual, key))];
      if (holder !== undefined) {
        named.add(holder);
        this.value(
          at(path, key),
          value,
          chosenCase(actual[holder])!.value,
          shape?.fields().get(key),
        );
      } else if (wantedCase && givenCase) {
        const { name } = wantedCase;
        if (name !== givenCase.name) this.verdict(false, at(path, key), value, actual[key]);
        else if (name && (wantedCase.value !== undefined || this.exact)) {
          this.value(at(path, name), wantedCase.value, givenCase.value, shape?.fields().get(name));
        }
      } else if (Object.hasOwn(actual, key) || shape?.fields().has(key)) {
        this.value(at(path, key), value, own(actual, key), fieldOf(key));
      } else if (shape) {
        this.verdict(false, at(path, key), value, undefined, {
          note: noSuchField(shape, key),
          mistake: true,
        });
      } else {
        this.absent(path, key, value, actual, bothWhole);
      }
    }
    if (!this.exact) return;
    for (const [key, value] of Object.entries(actual)) {
      if (!named.has(key) && !isBookkeeping(key))
        this.value(at(path, key), undefined, value, fieldOf(key));
    }
  }

  /** With no schema, a key that is not there is either an unset field or a slip. */
  private absent(
    path: string,
    key: string,
    value: unknown,
    actual: Fields,
    bothWhole: boolean,
  ): void {
    const keys = Object.keys(actual).filter((name) => !isBookkeeping(name));
    const isSlip = !bothWhole && key.length > 3 && nearest(key, keys, 2) !== undefined;
    const isDefault =
      !bothWhole && this.exact && !typeNameOf(actual) && (isZero(value) || isEmpty(value));
    if (!isSlip && (value == null || isDefault)) return;
    const note = `The message has no field "${key}", or it is unset. ${suggest(key, keys)}`;
    this.verdict(
      false,
      at(path, key),
      value,
      undefined,
      bothWhole ? {} : { note, mistake: isSlip },
    );
  }
}

/** What a protobuf-es message tells of a field by its value alone. */
function guessField(
  value: unknown,
  isTyped: boolean,
  presence: boolean,
  expected: unknown,
): Field | undefined {
  if (isTyped && hasFields(value) && !typeNameOf(value) && !chosenCase(value)) {
    return { kind: "other", container: "map" };
  }
  if (isTyped && typeof value === "string" && typeof expected !== "bigint")
    return { kind: "string", presence };
  return presence ? { kind: "other", presence } : undefined;
}
