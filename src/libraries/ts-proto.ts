/** ts-proto's code has no schema, so its types are learnt from its decoders. */
import { WireWriter } from "../messages/wire.js";
import type { Generator } from "./generator.js";

/** Data may have a key `$type` too, as a MongoDB filter does. */
const TYPE_NAME = /^(?:\w+\.)*[A-Z]\w*$/;

function serialize(byTag: Record<string, Uint8Array[]>): Uint8Array {
  const writer = new WireWriter();
  for (const [tag, values] of Object.entries(byTag))
    for (const value of values) writer.varint(Number(tag)).raw(value);
  return writer.finish();
}

export const tsProto: Generator = {
  open(message) {
    const isNamed = typeof message.$type === "string" && TYPE_NAME.test(message.$type);
    if (!isNamed && !("_unknownFields" in message)) return undefined;
    const { $type, _unknownFields, ...fields } = message;
    return {
      typeName: isNamed ? ($type as string) : undefined,
      fields,
      unknownFields: serialize((_unknownFields ?? {}) as Record<string, Uint8Array[]>),
    };
  },
  choiceIn(value) {
    const { $case: name } = value;
    if (typeof name !== "string") return undefined;
    const key = "value" in value ? "value" : name;
    const fits = Object.keys(value).every((other) => other === "$case" || other === key);
    return fits ? { name, value: value[key] } : undefined;
  },
};
