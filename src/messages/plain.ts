import { type Fields, hasFields, isMap } from "./values.js";

type Getters = Record<string, ((...args: unknown[]) => any) | undefined>;

/** An instance of a class that google-protobuf generated. */
export function isGoogleMessage(value: unknown): value is Getters {
  const message = value as Getters | undefined;
  return typeof message?.serializeBinary === "function" && typeof message.toObject === "function";
}

/**
 * One level of a message or `Map` as a plain object, with the field names of the other libraries.
 */
export function plainFields(value: Fields): Fields {
  if (isMap(value)) return Object.fromEntries(value);
  if (!isGoogleMessage(value)) return value;
  const fields: Fields = {};
  for (const key of Object.keys(value.toObject!())) {
    // `toObject` escapes reserved words, and adds "List" and "Map" to names.
    const name = key.replace(/^pb_/, "");
    const suffix = name[0]!.toUpperCase() + name.slice(1);
    const getter = value[`get${suffix}_asU8`] ?? value[`get${suffix}`];
    const field: unknown = value[`has${suffix}`]?.() === false ? undefined : getter?.call(value);
    if (Array.isArray(field)) {
      fields[name.replace(/List$/, "")] = field;
    } else if (hasFields(field) && typeof field.getEntryList === "function") {
      const entries: Fields = {};
      (field as Getters).forEach!((item: unknown, at: string) => void (entries[at] = item));
      fields[name.replace(/Map$/, "")] = entries;
    } else {
      fields[name] = field;
    }
  }
  return fields;
}
