import type { DescMessage, DescMethod, Message } from "@bufbuild/protobuf";
import { learnSchemas, protobuf, schemaShape } from "../messages/schema-shape.js";
import { type Codec, lowerFirst, type RpcMethod } from "./method.js";

const cache = new WeakMap<DescMethod, RpcMethod>();

function codec(schema: DescMessage): Codec {
  return {
    shape: () => schemaShape(schema),
    decode: (bytes) => protobuf().fromBinary(schema, bytes),
    toCarried: (message) => message as Message,
    fromCarried: (carried) => carried,
  };
}

export function connectMethod(desc: DescMethod): RpcMethod {
  learnSchemas(desc.parent.file);
  let method = cache.get(desc);
  if (!method) {
    method = {
      service: desc.parent.typeName,
      name: desc.name,
      aliases: [desc.localName, desc.name, lowerFirst(desc.name)],
      kind: desc.methodKind,
      request: codec(desc.input),
      response: codec(desc.output),
      desc,
      opaque: false,
      file: () => desc.parent.file,
    };
    cache.set(desc, method);
  }
  return method;
}
