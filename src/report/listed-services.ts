/** The option `services` of the report: the methods that count even if no test has served them. */
import { resolve } from "node:path";
import { fullName } from "../libraries/method.js";
import { readProtoFiles } from "../libraries/schemas/proto/read-files.js";
import { methodsOf } from "../libraries/service.js";
import { kitTypeError } from "../support/errors.js";
import type { ReportOptions } from "./options.js";

function namesInProto(path: string): string[] {
  // The registry also has what the file imports.
  const files = [...readProtoFiles([path], []).files];
  const own =
    files.findLast(({ proto }) => path.replaceAll("\\", "/").endsWith(proto.name)) ?? files.at(-1);
  if (!own?.services.length)
    throw kitTypeError(`report.services names ${path}, which has no service.`);
  return own.services.flatMap(({ typeName, methods }) =>
    methods.map(({ name }) => `${typeName}/${name}`),
  );
}

/** Each entry as the full names of its methods. A service that is given by its name stays that name. */
export function listedNames(services: ReportOptions["services"] = [], root: string): string[] {
  return services.flatMap((each) => {
    if (typeof each !== "string") return methodsOf(each).map(fullName);
    return each.endsWith(".proto") ? namesInProto(resolve(root, each)) : [each];
  });
}
