import { readFileSync } from "node:fs";
import type { FileRegistry } from "@bufbuild/protobuf";
import type { FileDescriptorSet } from "@bufbuild/protobuf/wkt";
import { isBytes } from "../../messages/values.js";
import { kitError } from "../../support/errors.js";
import { protobuf, wellKnown } from "../protobuf-es.js";
import { registryOf } from "./registry.js";

export function readDescriptorSet(source: string | Uint8Array | FileDescriptorSet): FileRegistry {
  const { fromBinary, toBinary } = protobuf();
  const { FileDescriptorSetSchema } = wellKnown();
  // A message goes through bytes too: `registryOf` changes what it is given.
  const bytes =
    typeof source === "string"
      ? readFileSync(source)
      : isBytes(source)
        ? source
        : toBinary(FileDescriptorSetSchema, source);
  let set: FileDescriptorSet;
  try {
    set = fromBinary(FileDescriptorSetSchema, bytes);
    if (set.file.length === 0) throw kitError("It holds no file.");
  } catch (cause) {
    const what = typeof source === "string" ? source : "The descriptorSet";
    throw kitError(
      `${what} is not a binary FileDescriptorSet. Write one with "buf build -o" or "protoc -o --include_imports".`,
      { cause },
    );
  }
  return registryOf(set.file);
}
