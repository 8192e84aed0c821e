import { memoize } from "../../support/memoize.js";
import { camelCase } from "../../support/text.js";
import type { Field, Shape } from "../shape.js";

export type Json = string | number | boolean | null | Json[] | JsonObject;
export interface JsonObject {
  [key: string]: Json;
}

/** Holds, in base64, the fields that the schema does not know. */
export const UNKNOWN_KEY = "$unknown";
/** Holds, in base64, a message that proto3 JSON cannot express. */
export const BYTES_KEY = "$bytes";
/** Stands for a value of any type that was not written down. */
export const PLACEHOLDER = "<redacted>";

export const jsonKey = (field: Field): string => field.jsonName ?? camelCase(field.name);

/** The same for each library's spelling of a name. */
export const bareName = (name: string): string => name.replace(/[_$]/g, "").toLowerCase();

const fieldsByKey = memoize((shape: Shape): Map<string, Field> => {
  const fields = [...shape.fields().values()];
  const spellings = [(field: Field) => bareName(field.name), (field: Field) => field.name, jsonKey];
  return new Map(
    spellings.flatMap((spell) => fields.map((field) => [spell(field), field] as const)),
  );
});

export function fieldFor(shape: Shape, key: string): Field | undefined {
  const fields = fieldsByKey(shape);
  return fields.get(key) ?? fields.get(bareName(key));
}

/** Whether a type's JSON is something other than its fields, so that an `Any` holds it under `value`. */
export const hasOwnJson = (shape: Shape): boolean =>
  shape.role !== undefined && shape.role !== "time";
