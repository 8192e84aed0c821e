import { fileURLToPath } from "node:url";
import type { DescService, FileRegistry } from "@bufbuild/protobuf";
import type { FileDescriptorSet } from "@bufbuild/protobuf/wkt";
import { isBytes } from "../../messages/values.js";
import { withCallerStackSync } from "../../support/call-site.js";
import { kitTypeError } from "../../support/errors.js";
import { suggest } from "../../support/nearest.js";
import { badArgument, checkOptions } from "../../support/options.js";
import { tagOf } from "../../support/realm.js";
import { readDescriptorSet } from "./descriptor-set.js";
import { isProtobufjsSchema, type ProtobufjsSchema, readProtobufjs } from "./from-protobufjs.js";
import { readProtoFiles } from "./proto/read-files.js";

/** The options of `loadService()`. */
export interface LoadServiceOptions {
  /** Where imports are looked for, before the folders above each `.proto` file. */
  includeDirs?: readonly string[];
}

export function serviceIn(registry: FileRegistry, name: string): DescService {
  const service = registry.getService(name);
  if (service) return service;
  const names = [...registry]
    .filter((type) => type.kind === "service")
    .map((type) => type.typeName);
  const qualified = names.find((each) => each.endsWith(`.${name}`));
  throw kitTypeError(`The schema has no service "${name}". ${suggest(qualified ?? name, names)}`);
}

const isUrl = (value: unknown): value is URL => tagOf(value) === "URL";

/**
 * Reads a service with no generated code, and returns its protobuf-es descriptor. `source` is one
 * or more `.proto` paths, a protobufjs `Root` or its JSON, or a binary descriptor set: its path, its
 * bytes or the message.
 *
 * @example
 * ```ts
 * import { loadService } from "grpc-testkit";
 *
 * const Users = loadService("proto/users.proto", "users.v1.UserService");
 * const mock = await rpc.mock(Users);
 * ```
 */
export function loadService(
  source:
    string | URL | readonly (string | URL)[] | Uint8Array | FileDescriptorSet | ProtobufjsSchema,
  name: string,
  options?: LoadServiceOptions,
): DescService {
  return withCallerStackSync(() => {
    checkOptions("loadService()", options, ["includeDirs"]);
    if (typeof name !== "string")
      throw badArgument("The service's name", 'a full name, such as "users.v1.UserService"', name);
    const { includeDirs = [] } = options ?? {};
    if (!Array.isArray(includeDirs))
      throw badArgument("includeDirs", "an array of folders", includeDirs);
    if (isProtobufjsSchema(source)) return serviceIn(readProtobufjs(source, name), name);
    const parts = (Array.isArray(source) ? source : [source]).map((part) =>
      isUrl(part) ? fileURLToPath(part.href) : part,
    );
    const [first] = parts;
    const isSet =
      isBytes(first) ||
      Array.isArray(first?.file) ||
      (typeof first === "string" && !/\.proto$/i.test(first));
    if (isSet && parts.length === 1) return serviceIn(readDescriptorSet(first), name);
    if (parts.length > 0 && parts.every((part) => typeof part === "string"))
      return serviceIn(readProtoFiles(parts, includeDirs), name);
    throw badArgument(
      "The first argument of loadService()",
      ".proto paths, a descriptor set, or a protobufjs Root or its JSON",
      source,
    );
  });
}
