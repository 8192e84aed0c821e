import type { DescMethod } from "@bufbuild/protobuf";
import type { RpcMethod } from "./method.js";
import { protobufTsFile } from "./schemas/from-protobuf-ts.js";
import { kitTypeError } from "../support/errors.js";

/** A method of any generator as protobuf-es describes it. Returns `undefined` if its code has no schema. */
export function findDescribedMethod(method: RpcMethod): DescMethod | undefined {
  if (!method.opaque) return method.desc;
  return (method.file() ?? protobufTsFile(method.source))?.services
    .find(({ typeName }) => typeName === method.service)
    ?.methods.find(({ name }) => name === method.name);
}

/** `problem` starts the error for a method with no schema, as in "Requests cannot be generated". */
export function describedMethod(method: RpcMethod, problem: string): DescMethod {
  const desc = findDescribedMethod(method);
  if (desc) return desc;
  throw kitTypeError(
    `${problem} for ${method.service}, whose code has no schema. Give it as loadService("….proto", "${method.service}").`,
  );
}
