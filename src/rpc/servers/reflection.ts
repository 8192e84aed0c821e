import type { DescFile } from "@bufbuild/protobuf";
import type { RpcMethod } from "../../libraries/method.js";
import { protobuf, wellKnown, withImports } from "../../libraries/protobuf-es.js";
import { NOT_FOUND } from "../../messages/status-codes.js";
import { kitTypeError } from "../../support/errors.js";
import type { Handler } from "../routes.js";

/**
 * Generated code leaves imports that it does not need out of `dependencies`, but not out of
 * `proto`.
 */
function encode(file: DescFile): Uint8Array {
  const dependency = file.dependencies.map((each) => each.proto.name);
  const indexesOf = (indexes: number[]): number[] =>
    indexes
      .map((index) => dependency.indexOf(file.proto.dependency[index]!))
      .filter((index) => index >= 0);
  const publicDependency = indexesOf(file.proto.publicDependency);
  const weakDependency = indexesOf(file.proto.weakDependency);
  const proto = { ...file.proto, dependency, publicDependency, weakDependency };
  return protobuf().toBinary(wellKnown().FileDescriptorProtoSchema, proto);
}

/** Answers server reflection for these methods' services. */
export function reflectionHandler(methods: readonly RpcMethod[]): Handler {
  const files = withImports(
    methods.map((method) => {
      const file = method.file();
      if (file) return file;
      throw kitTypeError(
        `reflection: true needs a schema, and ${method.service} has none. Give its protobuf-es or proto-loader form, or what loadService() returns.`,
      );
    }),
  );
  const registry = protobuf().createRegistry(...files);
  const services = [...new Set(methods.map((method) => method.service))];

  const fileFor = (kind: string, value: any): DescFile | undefined => {
    if (kind === "fileByFilename") return files.find((file) => file.proto.name === value);
    if (kind === "fileContainingSymbol")
      return (registry.get(value) ?? registry.get(value.replace(/\.\w+$/, "")))?.file;
    const extendee = registry.getMessage(value?.containingType);
    return extendee && registry.getExtensionFor(extendee, value.extensionNumber)?.file;
  };
  const answer = ({ case: kind, value }: { case: string; value: any }): object => {
    if (kind === "listServices") {
      return {
        case: "listServicesResponse",
        value: { service: services.map((name) => ({ name })) },
      };
    }
    if (kind === "allExtensionNumbersOfType" && registry.getMessage(value)) {
      const extensionNumber = [...registry].flatMap((t) =>
        t.kind === "extension" && t.extendee.typeName === value ? [t.number] : [],
      );
      return {
        case: "allExtensionNumbersResponse",
        value: { baseTypeName: value, extensionNumber },
      };
    }
    const file = fileFor(kind, value);
    if (!file)
      return { case: "errorResponse", value: { errorCode: NOT_FOUND, errorMessage: "not found" } };
    return {
      case: "fileDescriptorResponse",
      value: { fileDescriptorProto: withImports([file]).map(encode) },
    };
  };

  return async function* (requests: AsyncIterable<any>) {
    for await (const request of requests) {
      yield {
        validHost: request.host,
        originalRequest: request,
        messageResponse: answer(request.messageRequest),
      };
    }
  };
}
