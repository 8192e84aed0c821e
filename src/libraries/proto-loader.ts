import type { FileRegistry } from "@bufbuild/protobuf";
import type { LibraryConventions } from "../messages/shape.js";
import { memoize } from "../support/memoize.js";
import type { Generator, MessageSpec } from "./generator.js";
import { definitionOf, definitionSpec } from "./grpc-js/definitions.js";
import { LoaderSchema } from "./schemas/loader-shapes.js";
import { decodeRawFile } from "./schemas/raw-descriptors.js";
import { decodeFile, registryOf } from "./schemas/registry.js";

const filesOf = (method: object): Uint8Array[] | undefined =>
  (method as { requestType?: { fileDescriptorProtos?: Uint8Array[] } }).requestType
    ?.fileDescriptorProtos;

const rawFilesOf = memoize((files: Uint8Array[]) => files.map(decodeRawFile));

const registryFor = memoize((files: Uint8Array[]): FileRegistry | undefined => {
  try {
    return registryOf(files.map(decodeFile));
  } catch {
    // protobuf.js accepts schemas that protobuf-es does not. Those have no reflection.
    return undefined;
  }
});

/** With `defaults: true`, an empty message has a null or a zero for each field. */
function fillsDefaults({ decode }: MessageSpec): boolean {
  try {
    const blank = Object.values(decode(new Uint8Array()) as object);
    return blank.some((value) => value === null || typeof value !== "object");
  } catch {
    // A required field is missing.
    return true;
  }
}

export const protoLoader: Generator = {
  methodsOf(service) {
    const methods = Object.entries(definitionOf(service) ?? {});
    if (methods.length === 0 || !methods.every(([, method]) => filesOf(method))) return undefined;
    return methods.map(([key, method]) => {
      const spec = definitionSpec(key, method);
      const files = filesOf(method)!;
      const described = (side: MessageSpec, type: "inputType" | "outputType"): MessageSpec => ({
        ...side,
        shape(probed) {
          const style: LibraryConventions = {
            base64: true,
            writesDefaults: true,
            nullIsUnset: fillsDefaults(side),
          };
          const schema = new LoaderSchema(rawFilesOf(files), style);
          return schema.sideOf(spec.service, spec.name, type, { probed, encode: side.encode });
        },
      });
      return {
        ...spec,
        request: described(spec.request, "inputType"),
        response: described(spec.response, "outputType"),
        file: () => registryFor(files)?.getService(spec.service)?.file,
      };
    });
  },
};
