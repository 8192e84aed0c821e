import type { DescMethod } from "@bufbuild/protobuf";
import type { RpcMethod } from "../../libraries/method.js";
import { protobufTsFile } from "../../libraries/schemas/from-protobuf-ts.js";
import { kitTypeError } from "../../support/errors.js";

/** A method of any generator as protobuf-es describes it, which is what requests are made from. */
export function describedMethod(method: RpcMethod, service: unknown): DescMethod {
  const desc = method.opaque
    ? (method.file() ?? protobufTsFile(service))?.services
        .find(({ typeName }) => typeName === method.service)
        ?.methods.find(({ name }) => name === method.name)
    : method.desc;
  if (desc) return desc;
  throw kitTypeError(
    `Requests cannot be generated for ${method.service}, whose code has no schema. Give it as loadService("….proto", "${method.service}").`,
  );
}
