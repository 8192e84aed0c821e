/** ts-proto's code has no schema, so its types are learnt from its decoders. */
import { WireWriter } from "../messages/wire/wire.js";
import { lowerFirst } from "../support/text.js";
import { type Generator, kindOf, type MessageSpec } from "./generator.js";

/** Data may have a key `$type` too, as a MongoDB filter does. */
const TYPE_NAME = /^(?:\w+\.)*[A-Z]\w*$/;

function serialize(byTag: Record<string, Uint8Array[]>): Uint8Array {
  const writer = new WireWriter();
  for (const [tag, values] of Object.entries(byTag))
    for (const value of values) writer.varint(Number(tag)).raw(value);
  return writer.finish();
}

interface GenericType {
  encode(message: unknown): { finish(): Uint8Array };
  decode(bytes: Uint8Array): unknown;
}

/** What `outputServices=generic-definitions` writes, for nice-grpc. */
interface GenericDefinition {
  fullName: string;
  methods: Record<
    string,
    {
      name: string;
      requestType: GenericType;
      responseType: GenericType;
      requestStream: boolean;
      responseStream: boolean;
    }
  >;
}

const specOf = (type: GenericType): MessageSpec => ({
  decode: (bytes) => type.decode(bytes),
  encode: (message) => type.encode(message).finish(),
});

export const tsProto: Generator = {
  methodsOf(service) {
    const { fullName, methods } = service as Partial<GenericDefinition>;
    const entries = Object.entries(methods ?? {});
    const fits =
      entries.length > 0 &&
      entries.every(([, method]) => typeof method?.requestType?.decode === "function");
    if (typeof fullName !== "string" || !fits) return undefined;
    return entries.map(([key, method]) => ({
      service: fullName,
      name: method.name,
      aliases: [...new Set([key, lowerFirst(method.name), method.name])],
      kind: kindOf(method.requestStream, method.responseStream),
      request: specOf(method.requestType),
      response: specOf(method.responseType),
    }));
  },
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
