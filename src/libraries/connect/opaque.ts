/**
 * Lets Connect carry the messages of a grpc-js service, for which it has no schema. They travel as
 * an `Empty` whose unknown fields are the whole message, so the bytes on the wire are the user's
 * own.
 */
import type { DescMethod, DescService, Message } from "@bufbuild/protobuf";
import type { Interceptor } from "@connectrpc/connect";
import { kitTypeError } from "../../support/errors.js";
import { mapIterable } from "../../support/iterables.js";
import type { RpcMethod } from "../method.js";
import { protobuf, wellKnown } from "../protobuf-es.js";
import type { MethodKind } from "../service-types.js";

export function wrapBytes(bytes: Uint8Array): Message {
  try {
    return protobuf().fromBinary(wellKnown().EmptySchema, bytes);
  } catch (cause) {
    const message =
      "This service's serializer does not write protobuf. Use rpc.serve() and grpcClient() for it.";
    throw kitTypeError(message, { cause });
  }
}

export function unwrapBytes(carried: Message): Uint8Array {
  return protobuf().toBinary(wellKnown().EmptySchema, carried as never);
}

export function opaqueDesc(
  service: string,
  name: string,
  localName: string,
  methodKind: MethodKind,
): DescMethod {
  const { EmptySchema } = wellKnown();
  const parent = {
    kind: "service",
    typeName: service,
    name: service.split(".").at(-1),
    methods: [],
    method: {},
  };
  const method = {
    kind: "rpc",
    name,
    localName,
    parent,
    methodKind,
    input: EmptySchema,
    output: EmptySchema,
    idempotency: 0,
  };
  return { ...method, parent: parent as unknown as DescService } as unknown as DescMethod;
}

type Convert = (message: any) => unknown;

function converting(request: Convert, response: Convert): Interceptor {
  const convert = (side: { stream: boolean; message: any }, each: Convert): any =>
    side.stream ? mapIterable(side.message, each) : each(side.message);
  return (next) => async (req) => {
    const res = await next({ ...req, message: convert(req, request) });
    return { ...res, message: convert(res, response) };
  };
}

/** Wraps the user's interceptors, so that they see the user's messages and not the `Empty` that carries them. */
export function withDecodedMessages(
  { opaque, request, response }: RpcMethod,
  interceptors: Interceptor[],
): Interceptor[] {
  if (!opaque || interceptors.length === 0) return interceptors;
  return [
    converting(request.fromConnectMessage, response.toConnectMessage),
    ...interceptors,
    converting(request.toConnectMessage, response.fromConnectMessage),
  ];
}
