import type { DescMessage, DescMethod, Message } from "@bufbuild/protobuf";
import { lazy } from "../support/lazy-require.js";
import { memoize } from "../support/memoize.js";
import { badArgument } from "../support/options.js";
import { lowerFirst } from "../support/text.js";
import { codecOf } from "./codec.js";
import { opaqueDesc, unwrapBytes, wrapBytes } from "./connect/opaque.js";
import type { MessageSpec, MethodSpec } from "./generator.js";
import { askGenerators } from "./generators.js";
import type { ConnectCodec, Codec, RpcMethod } from "./method.js";
import { messageSpec, methodSpec, refuseOldConnect } from "./protobuf-es.js";

function connectCodec(label: string, spec: MessageSpec, isNative: boolean): ConnectCodec {
  const codec = codecOf(label, spec, isNative);
  return {
    ...codec,
    toConnectMessage: (message) =>
      isNative ? (spec.decode(codec.encode(message)) as Message) : wrapBytes(codec.encode(message)),
    fromConnectMessage: (carried) =>
      isNative ? codec.tag(carried) : codec.decode(unwrapBytes(carried)),
  };
}

const methodOf = memoize((spec: MethodSpec): RpcMethod => {
  const { service, name, aliases, kind, identity, source } = spec;
  const isNative = spec.desc !== undefined;
  const desc = lazy(() => spec.desc ?? opaqueDesc(service, name, lowerFirst(name), kind));
  return {
    service,
    name,
    aliases,
    kind,
    identity,
    source,
    request: connectCodec(`The request of ${name}`, spec.request, isNative),
    response: connectCodec(`The response of ${name}`, spec.response, isNative),
    get desc() {
      return desc();
    },
    opaque: !isNative,
    file: () => spec.file?.(),
  };
});

export const connectMethod = (desc: DescMethod): RpcMethod => methodOf(methodSpec(desc));

export const schemaCodec = (schema: DescMessage): Codec =>
  codecOf(schema.typeName, messageSpec(schema), true);

const cachedMethodsOf = memoize((service: object) =>
  askGenerators((generator) => generator.methodsOf?.(service))?.map(methodOf),
);

/** `undefined` for anything that is not a service. */
export function tryMethodsOf(service: unknown): readonly RpcMethod[] | undefined {
  return Object(service) === service ? cachedMethodsOf(service as object) : undefined;
}

export function methodsOf(service: unknown): readonly RpcMethod[] {
  const methods = tryMethodsOf(service);
  if (methods) return methods;
  refuseOldConnect(service);
  const wanted =
    "a protobuf-es v2 service descriptor, a grpc-js client constructor or service definition, " +
    "a ts-proto generic definition, a protobuf-ts ServiceType, or what loadService() returns";
  throw badArgument("The service", wanted, service);
}
