import type { FileRegistry } from "@bufbuild/protobuf";
import { checkFields, withDefaults } from "../../messages/check-fields.js";
import { probedShape } from "../../messages/probed-shape.js";
import { schemaShape } from "../../messages/schema-shape.js";
import { type Shape, withShape } from "../../messages/shape.js";
import { asBuffer, typeNameOf } from "../../messages/values.js";
import { lazy } from "../../support/lazy-require.js";
import { opaqueDesc, unwrapBytes, wrapBytes } from "../connect/opaque.js";
import { type Codec, type Decoder, lowerFirst, type RpcMethod, splitPath } from "../method.js";
import { decodeFile, registryOf } from "../schemas/registry.js";
import type { GrpcMethodDefinition } from "../service-types.js";

type Definition = Record<
  string,
  GrpcMethodDefinition & { requestType?: { fileDescriptorProtos?: Uint8Array[] } }
>;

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

const registries = new WeakMap<Uint8Array[], FileRegistry | undefined>();

/** The schema that proto-loader attaches to its definitions. */
function schemaOf(files: Uint8Array[] | undefined): FileRegistry | undefined {
  if (files && !registries.has(files)) {
    try {
      registries.set(files, registryOf(files.map(decodeFile)));
    } catch {
      // protobuf.js accepts schemas that protobuf-es does not. Probing the decoder serves for
      // those.
      registries.set(files, undefined);
    }
  }
  return files && registries.get(files);
}

const decoders = new WeakMap<object, Decoder>();

export function decoderOf(
  typeName: string,
  deserialize: (bytes: Buffer) => unknown,
  known?: () => Shape | undefined,
): Decoder {
  let decoder = known ? undefined : decoders.get(deserialize);
  if (!decoder) {
    const read = (bytes: Uint8Array): unknown => deserialize(asBuffer(bytes));
    const shape = lazy(() => known?.() ?? probedShape(typeName, read));
    decoder = { shape, decode: (bytes) => withShape(read(bytes), shape) };
    decoders.set(deserialize, decoder);
  }
  return decoder;
}

function codecOf(decoder: Decoder, serialize: (message: unknown) => Uint8Array): Codec {
  return {
    ...decoder,
    toCarried(message) {
      const shape = typeNameOf(message) ? undefined : decoder.shape();
      checkFields(message, shape, "send");
      return wrapBytes(serialize(withDefaults(message, shape)));
    },
    fromCarried: (carried) => decoder.decode(unwrapBytes(carried)),
  };
}

const cache = new WeakMap<Definition, RpcMethod[]>();

export function grpcJsMethods(definition: Definition): RpcMethod[] {
  const methods =
    cache.get(definition) ??
    Object.entries(definition).map(([key, method]): RpcMethod => {
      const { service, name } = splitPath(method.path);
      const kind = method.requestStream
        ? method.responseStream
          ? "bidi_streaming"
          : "client_streaming"
        : method.responseStream
          ? "server_streaming"
          : "unary";
      const schema = lazy(() =>
        schemaOf(method.requestType?.fileDescriptorProtos)
          ?.getService(service)
          ?.methods.find((m) => m.name === name),
      );
      const known = (side: "input" | "output") => (): Shape | undefined => {
        const message = schema()?.[side];
        return message && schemaShape(message, "proto-loader");
      };
      const desc = lazy(() => opaqueDesc(service, name, lowerFirst(name), kind));
      return {
        service,
        name,
        aliases: [...new Set([key, lowerFirst(key), method.originalName ?? key, name])],
        kind,
        request: codecOf(
          decoderOf(`The request of ${name}`, method.requestDeserialize, known("input")),
          method.requestSerialize,
        ),
        response: codecOf(
          decoderOf(`The response of ${name}`, method.responseDeserialize, known("output")),
          method.responseSerialize,
        ),
        get desc() {
          return desc();
        },
        opaque: true,
        file: () => schema()?.parent.file,
      };
    });
  cache.set(definition, methods);
  return methods;
}
