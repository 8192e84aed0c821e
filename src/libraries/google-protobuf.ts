/** The classes that `protoc --js_out` writes. They have no schema, but each has its decoder. */
import { type Fields, hasFields } from "../messages/values.js";
import { memoize } from "../support/memoize.js";
import { camelCase, lowerFirst, upperFirst } from "../support/text.js";
import type { Generator } from "./generator.js";

type Instance = Record<string, ((...args: unknown[]) => any) | undefined>;

interface MessageClass {
  new (): Instance;
  deserializeBinary(bytes: Uint8Array): unknown;
  prototype: Instance;
}

function isInstance(value: Fields): boolean {
  const { serializeBinary, toObject, constructor } = value as Instance;
  // A mock that answers to every name is not a message.
  return (
    typeof serializeBinary === "function" &&
    typeof toObject === "function" &&
    Object.hasOwn(constructor ?? {}, "deserializeBinary")
  );
}

/** Generated code lists its classes in the global `proto`, under their full names. */
function nameOf(wanted: MessageClass, holder: unknown, path: string[] = []): string | undefined {
  if (holder === wanted) return path.join(".");
  if (path.length > 12 || (!hasFields(holder) && typeof holder !== "function")) return undefined;
  for (const [key, child] of Object.entries(holder)) {
    const name = key.endsWith("_") ? undefined : nameOf(wanted, child, [...path, key]);
    if (name) return name;
  }
  return undefined;
}

const layoutOf = memoize((Class: MessageClass) => ({
  typeName: nameOf(Class, Reflect.get(globalThis, "proto")),
  // `toObject` escapes reserved words.
  names: Object.keys(new Class().toObject!()).map((key) => key.replace(/^pb_/, "")),
  oneofs: Object.entries(Class as unknown as Record<string, Record<string, number>>)
    .filter(([key]) => key.endsWith("Case") && Class.prototype[`get${key}`])
    .map(([key, cases]) => ({
      name: lowerFirst(key.slice(0, -"Case".length)),
      getter: `get${key}`,
      members: new Map(
        Object.entries(cases).map(([member, number]) => [
          number,
          number ? camelCase(member.toLowerCase()) : undefined,
        ]),
      ),
    })),
}));

export const googleProtobuf: Generator = {
  open(value) {
    if (!isInstance(value)) return undefined;
    const message = value as Instance;
    const { typeName, names, oneofs } = layoutOf(value.constructor as MessageClass);
    const fields: Fields = {};
    for (const name of names) {
      const suffix = upperFirst(name);
      const getter = message[`get${suffix}_asU8`] ?? message[`get${suffix}`];
      const field: unknown =
        message[`has${suffix}`]?.() === false ? undefined : getter?.call(message);
      // Getters add "List" and "Map" to a field's name.
      if (Array.isArray(field)) {
        fields[name.replace(/List$/, "")] = field;
      } else if (hasFields(field) && typeof field.getEntryList === "function") {
        const entries: [string, unknown][] = [];
        (field as Instance).forEach!((item: unknown, key: string) => entries.push([key, item]));
        fields[name.replace(/Map$/, "")] = Object.fromEntries(entries);
      } else {
        fields[name] = field;
      }
    }
    const chosen = oneofs.map(({ name, getter, members }) => [
      name,
      members.get(message[getter]!()),
    ]);
    return { typeName, fields, oneofs: Object.fromEntries(chosen) };
  },
  typeOf(value) {
    if (!isInstance(value)) return undefined;
    const Class = value.constructor as MessageClass;
    return { key: Class, decode: (bytes) => Class.deserializeBinary(new Uint8Array(bytes)) };
  },
  // Its extensions are not among its fields.
  needsOwnEncoder: isInstance,
};
