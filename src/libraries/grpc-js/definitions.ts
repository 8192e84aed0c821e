import { asBuffer } from "../../messages/values.js";
import { lowerFirst } from "../../support/text.js";
import { type Generator, kindOf, type MethodSpec } from "../generator.js";
import { splitPath } from "../method.js";
import type { GrpcMethodDefinition } from "../service-types.js";
import { isGrpcJsCall, readGrpcJsCall } from "./call-reader.js";

export type Definition = Record<string, GrpcMethodDefinition>;

/** The definition that `service` is, or that it has as a client constructor. */
export function definitionOf(service: unknown): Definition | undefined {
  const definition =
    typeof service === "function" ? (service as { service?: unknown }).service : service;
  const methods =
    typeof definition === "object" && definition !== null ? Object.values(definition) : [];
  const fits =
    methods.length > 0 &&
    methods.every((m) => typeof m?.path === "string" && typeof m.requestSerialize === "function");
  return fits ? (definition as Definition) : undefined;
}

export function definitionSpec(key: string, method: GrpcMethodDefinition): MethodSpec {
  const { service, name } = splitPath(method.path);
  return {
    service,
    name,
    aliases: [...new Set([key, lowerFirst(key), method.originalName ?? key, name])],
    kind: kindOf(method.requestStream, method.responseStream),
    request: {
      encode: method.requestSerialize,
      decode: (bytes) => method.requestDeserialize(asBuffer(bytes)),
    },
    response: {
      encode: method.responseSerialize,
      decode: (bytes) => method.responseDeserialize(asBuffer(bytes)),
    },
    identity: method.requestDeserialize,
  };
}

/** Any grpc-js service: ts-proto's, google-protobuf's, or one made by hand. */
export const grpcJsDefinitions: Generator = {
  methodsOf(service) {
    const definition = definitionOf(service);
    return (
      definition && Object.entries(definition).map(([key, method]) => definitionSpec(key, method))
    );
  },

  readerOf: (call) => (isGrpcJsCall(call) ? readGrpcJsCall(call) : undefined),
};
