/** Comparing where no schema is known. Where the answer would depend on one, it says so. */
import { Buffer } from "../../platform/index.js";
import { nearest, suggest } from "../../support/nearest.js";
import { type Difference, GIVE_A_SCHEMA } from "./difference.js";
import {
  type Form,
  isDefault,
  type ObjectForm,
  resolveUntyped,
  type ScalarForm,
  UNSET,
} from "../form.js";
import { ConversionError, pathTo } from "../read/reading.js";
import { messageType, type Shape } from "../shape.js";
import { isBytes, isDate, sameBytes, toBigInt } from "../values.js";
import { ANY, TIME } from "../well-known.js";

/** The comparison that is under way. */
export interface Comparer {
  value(path: string, expected: Form, received: Form, exact?: boolean): void;
  addDifference(path: string, expected: Form, received: Form, more?: Partial<Difference>): void;
}

const hasOnly = (form: Form, ...keys: string[]): form is ObjectForm =>
  form.kind === "object" && [...form.entries.keys()].every((key) => keys.includes(key));

const isEmpty = (form: Form): boolean =>
  isDefault(form) || (form.kind === "object" && !form.isComplete && form.entries.size === 0);

function isMapLike(form: Form | undefined): boolean {
  const value = form && resolveUntyped(form);
  return value?.kind === "object" && !value.isComplete;
}

/** The well-known type that can be inferred from the two values themselves. */
function inferredShape(expected: Form, received: Form): Shape | undefined {
  if (isDate(expected.source) || isDate(received.source)) return TIME;
  if (typeof expected.source === "string" && hasOnly(received, "seconds", "nanos")) return TIME;
  if (!hasOnly(received, "typeUrl", "type_url", "value")) return undefined;
  const url = (received.entries.get("typeUrl") ?? received.entries.get("type_url"))?.source;
  return typeof url === "string" && url.includes("/") ? ANY : undefined;
}

/** Returns whether they are equal, or as a string the question that only a schema could answer. */
function compareScalars({ value: a }: ScalarForm, { value: b }: ScalarForm): boolean | string {
  if (a === b || Object.is(a, b)) return true;
  if (isBytes(a) && isBytes(b)) return sameBytes(a, b);
  if (isBytes(a) && typeof b === "string" && sameBytes(a, Buffer.from(b, "base64")))
    return "this text is base64";
  if (typeof a === "number" && typeof b === "number")
    return !Number.isInteger(a) && Math.fround(a) === b && `${b} is the float for ${a}`;
  const integer = toBigInt(a);
  const rounded = [a, b].find((side) => Number.isInteger(side) && !Number.isSafeInteger(side));
  if (rounded !== undefined && Number(a) === Number(b))
    return `the number ${rounded} has been rounded`;
  if (integer !== undefined && integer === toBigInt(b)) return true;
  const [name, number] = typeof a === "string" ? [a, b] : [b, a];
  const mayBeEnum =
    typeof name === "string" && /^[a-z_]\w*$/i.test(name) && Number.isInteger(number);
  return mayBeEnum && `"${name}" is the name of ${number}`;
}

function addUndecided(
  walk: Comparer,
  path: string,
  expected: Form,
  received: Form,
  question: string,
): void {
  walk.addDifference(path, expected, received, {
    note: `cannot tell whether ${question}. ${GIVE_A_SCHEMA}`,
    needsSchema: true,
  });
}

function compareAbsent(
  walk: Comparer,
  path: string,
  key: string,
  wanted: Form,
  given: ObjectForm,
  exact: boolean,
): void {
  const expected = resolveUntyped(wanted);
  const keys = [...given.entries.keys()];
  const isTypo = key.length > 3 && nearest(key, keys, 2) !== undefined;
  if (!isTypo && (expected.kind === "unset" || (exact && !given.isComplete && isEmpty(expected))))
    return;
  const note = `The message has no field "${key}", or it is unset. ${suggest(key, keys)}`;
  // A library that omits defaults would produce exactly this.
  const mayBeDefault = !given.isComplete && isEmpty(expected);
  walk.addDifference(path, wanted, UNSET, {
    note,
    isInvalidExpectation: isTypo,
    needsSchema: mayBeDefault,
  });
}

function compareObjects(
  walk: Comparer,
  path: string,
  expected: ObjectForm,
  received: ObjectForm,
  exact: boolean,
): void {
  if (expected.typeName && received.typeName && expected.typeName !== received.typeName) {
    const note = `is a ${received.typeName}, not a ${expected.typeName}`;
    return walk.addDifference(path, expected, received, { note });
  }
  // Two whole messages of one library leave out the same fields, so absent means unset.
  const bothComplete = expected.isComplete && received.isComplete;
  const named = new Set(expected.entries.keys());
  const settled = new Set<string>();
  for (const [oneof, member] of expected.oneofs) {
    const flat = received.entries.get(oneof)?.source;
    const chosen = received.oneofs.has(oneof) ? received.oneofs.get(oneof) : flat;
    named.add(oneof);
    if (member !== undefined) named.add(member);
    if (
      chosen === member ||
      (chosen === undefined && !received.oneofs.has(oneof) && received.entries.has(member!))
    )
      continue;
    if (member !== undefined) settled.add(member);
    const [wanted, got] = [expected, received].map(({ source }) =>
      Reflect.get(source as object, oneof),
    );
    walk.addDifference(
      pathTo(path, oneof),
      { kind: "other", source: wanted },
      { kind: "other", source: got },
    );
  }

  for (const [key, wanted] of expected.entries) {
    const at = pathTo(path, key);
    const given = received.entries.get(key);
    if (settled.has(key)) continue;
    if (received.oneofs.has(key)) {
      const member = received.oneofs.get(key);
      const source = member && Reflect.get(received.source as object, key);
      if (member) named.add(member);
      walk.value(at, resolveUntyped(wanted), source ? { kind: "other", source } : UNSET);
    } else if (!given && !bothComplete) {
      compareAbsent(walk, at, key, wanted, received, exact);
    } else if (
      received.isComplete &&
      typeof given?.source === "string" &&
      typeof wanted.source === "number"
    ) {
      walk.addDifference(at, wanted, given);
    } else if (bothComplete && (given?.source == null) !== (wanted.source == null)) {
      walk.addDifference(at, wanted, given ?? UNSET);
    } else {
      // In a library's own message, a plain object is a map, and `{}` asks for an empty one.
      const isBlankMap =
        received.isComplete &&
        [wanted, given].every((form) => isMapLike(form)) &&
        isEmpty(resolveUntyped(wanted));
      walk.value(at, wanted, given ?? UNSET, isBlankMap || undefined);
    }
  }

  if (!exact) return;
  for (const [key, given] of received.entries) {
    if (named.has(key)) continue;
    const isChosen = [...received.oneofs.values()].includes(key);
    const value = resolveUntyped(given);
    const isBlank = value.kind === "unset" || (!bothComplete && !isChosen && isEmpty(value));
    if (!isBlank) walk.addDifference(pathTo(path, key), UNSET, given);
  }
}

export function compareUntyped(
  walk: Comparer,
  path: string,
  wanted: Form,
  given: Form,
  exact: boolean,
): void {
  const [expected, received] = [resolveUntyped(wanted), resolveUntyped(given)];
  const as = (form: Form, shape: Shape): Form =>
    form.kind === "untyped"
      ? form.as(
          messageType(() => shape),
          shape,
        )
      : form;

  if ("test" in expected || "samples" in expected) {
    return walk.value(path, given.shape ? as(wanted, given.shape) : expected, received);
  }
  if (expected.kind === "unset" || received.kind === "unset") {
    const other = expected.kind === "unset" ? received : expected;
    // Only a scalar can track presence and be at its default.
    if (other.kind === "scalar" && isDefault(other))
      addUndecided(walk, path, expected, received, "unset and the default are the same here");
    else if (other.kind !== "unset" && !(expected.kind === "unset" && isEmpty(other)))
      walk.addDifference(path, expected, received);
    return;
  }
  const ownShape = given.shape;
  const shape = ownShape ?? inferredShape(expected, received);
  if (shape) {
    if (
      expected.kind === "object" &&
      expected.typeName &&
      !shape.isProbed &&
      !shape.role &&
      expected.typeName !== shape.typeName
    )
      return walk.addDifference(path, expected, received, {
        note: `is a ${shape.typeName}, not a ${expected.typeName}`,
      });
    try {
      return walk.value(path, as(wanted, shape), as(given, shape), exact);
    } catch (error) {
      if (!(error instanceof ConversionError)) throw error;
      return walk.addDifference(
        path,
        expected,
        received,
        ownShape && { note: error.message, isInvalidExpectation: true },
      );
    }
  }

  if (expected.kind === "scalar" && received.kind === "scalar") {
    const verdict = compareScalars(expected, received);
    if (verdict === false) walk.addDifference(path, expected, received);
    else if (verdict !== true) addUndecided(walk, path, expected, received, verdict);
  } else if (expected.kind === "object" && received.kind === "object") {
    compareObjects(walk, path, expected, received, exact);
  } else if (
    expected.kind === "scalar" &&
    hasOnly(received, "value") &&
    received.entries.size > 0
  ) {
    walk.value(path, wanted, received.entries.get("value")!);
  } else if (
    received.kind === "scalar" &&
    hasOnly(expected, "value") &&
    expected.entries.size > 0
  ) {
    walk.value(path, expected.entries.get("value")!, given);
  } else if (expected.kind === "list" && received.kind === "list") {
    walk.value(path, expected, received);
  } else if (expected.source !== received.source) {
    walk.addDifference(path, expected, received);
  }
}
