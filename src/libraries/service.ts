import type { DescService } from "@bufbuild/protobuf";
import { badArgument } from "../support/options.js";
import { definitionOf, grpcJsMethods } from "./grpc-js/methods.js";
import type { RpcMethod } from "./method.js";
import { connectMethod } from "./protobuf-es.js";

export function methodsOf(service: unknown): readonly RpcMethod[] {
  const desc = service as Partial<DescService> | undefined;
  if (desc?.kind === "service" && desc.methods) return desc.methods.map(connectMethod);
  const definition = definitionOf(service);
  if (definition) return grpcJsMethods(definition);
  const wanted =
    "a protobuf-es v2 service descriptor, a grpc-js client constructor or a grpc-js service definition";
  throw badArgument("The service", wanted, service);
}
