import { suggest } from "../support/nearest.js";
import { badArgument } from "../support/options.js";
import { isGoogleMessage, plainFields } from "./plain.js";
import type { Field, Shape } from "./shape.js";
import { chosenCase, type Fields, hasFields, isBookkeeping, isMap, typeNameOf } from "./values.js";

export function noSuchField(shape: Shape, name: string): string {
  return `${shape.typeName} has no field "${name}". ${suggest(name, shape.fields().keys())}`;
}

function itemsOf(value: unknown, field: Field): unknown[] {
  if (!field.container) return [value];
  return Array.isArray(value) ? value : hasFields(value) ? Object.values(plainFields(value)) : [];
}

/**
 * Throws at a field that the type does not have, which libraries drop without a word.
 * A pattern may name a oneof's member directly; a message to be sent may not.
 */
export function checkFields(
  message: unknown,
  shape: Shape | undefined,
  use: "pattern" | "send",
): void {
  if (!shape || !hasFields(message) || isGoogleMessage(message)) return;
  const typeName = typeNameOf(message);
  if (typeName && shape.decode && typeName !== shape.typeName) {
    throw new TypeError(`Expected a ${shape.typeName}, but got a ${typeName}.`);
  }
  for (const [key, given] of Object.entries(message)) {
    if (isBookkeeping(key)) continue;
    const choice = shape.fields().get(key)?.kind === "oneof" ? chosenCase(given) : undefined;
    const name = choice?.name ?? key;
    const field = shape.fields().get(name);
    if (!field) throw new TypeError(noSuchField(shape, name));
    if (use === "send" && field.oneof && !choice) {
      throw new TypeError(
        `"${key}" of ${shape.typeName} is a member of the oneof "${field.oneof}". Set it there.`,
      );
    }
    for (const item of itemsOf(choice ? choice.value : given, field)) {
      if (use === "send") checkEnumName(item, field, name);
      checkFields(item, field.shape?.(), use);
    }
  }
}

function checkEnumName(value: unknown, { enumValues }: Field, name: string): void {
  if (!enumValues || typeof value !== "string" || enumValues.has(value)) return;
  throw new TypeError(
    `The field "${name}" has no value "${value}". ${suggest(value, enumValues.keys())}`,
  );
}

export function checkIsMessage(what: string, value: unknown): asserts value is Fields {
  const fields = hasFields(value) ? value : undefined;
  const isCall = typeof fields?.then === "function" || (fields && Symbol.asyncIterator in fields);
  if (fields && !isCall && Object.prototype.toString.call(value) === "[object Object]") return;
  throw badArgument(what, isCall ? "a message (await the call first)" : "a message object", value);
}

/** Adds the defaults that a partial message lacks. ts-proto's encoders crash without them. */
export function withDefaults(message: unknown, shape: Shape | undefined): unknown {
  if (!shape?.empty || !hasFields(message)) return message;
  const whole = shape.empty() as Fields;
  for (const [key, value] of Object.entries(message)) {
    if (value === undefined) continue;
    const field = typeof value === "object" ? shape.fields().get(key) : undefined;
    const choice = field?.kind === "oneof" ? chosenCase(value) : undefined;
    const fill = (item: unknown): unknown =>
      withDefaults(item, (choice ? shape.fields().get(choice.name!) : field)?.shape?.());
    if (choice) {
      whole[key] = {
        ...value,
        ["value" in (value as Fields) ? "value" : choice.name!]: fill(choice.value),
      };
    } else if (field?.container === "map" && hasFields(value) && !isMap(value)) {
      whole[key] = Object.fromEntries(Object.entries(value).map(([at, item]) => [at, fill(item)]));
    } else {
      whole[key] = Array.isArray(value) ? value.map(fill) : field?.container ? value : fill(value);
    }
  }
  return whole;
}
