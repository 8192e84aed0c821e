import type { DescMessage } from "@bufbuild/protobuf";
import type { LoggedMethod } from "../../libraries/method.js";
import { isSchema, typeInFile } from "../../libraries/protobuf-es.js";
import { tryMethodsOf } from "../../libraries/service.js";
import type { Service } from "../../libraries/service-types.js";
import type { Shape } from "../../messages/shape.js";
import { ANY } from "../../messages/well-known.js";
import { badArgument } from "../../support/options.js";
import type { Side } from "./file/format.js";
import type { MessageType } from "./trees/read-tree.js";

/** The schemas that a recording needs besides its service's. */
export interface TypeOptions {
  /** Schemas for what an `Any` or a status detail holds, where the service's own schema does not import them. */
  types?: readonly (DescMessage | Service)[];
}

/** The types of one method's messages. */
export interface MethodTypes {
  request: MessageType;
  response: MessageType;
  /** A status detail, as an `Any`. */
  detail: MessageType;
  /** The sides whose schema is not known here, although the file was written with one. */
  unchecked?: readonly Side[];
}

type FindType = MessageType["findType"];

const inShapes = (shapes: readonly (Shape | undefined)[]): FindType[] =>
  shapes.flatMap((shape) => shape?.findType ?? []);

/** Reads the option `types`. */
export function typeFinders(given: unknown = []): FindType[] {
  const problem = (): Error =>
    badArgument('The option "types"', "an array of protobuf-es message schemas or services", given);
  if (!Array.isArray(given)) throw problem();
  return given.flatMap((each: unknown): FindType[] => {
    if (isSchema(each)) return [(name) => typeInFile(each.file, name)];
    const methods = tryMethodsOf(each);
    if (!methods) throw problem();
    return inShapes(
      methods.flatMap(({ request, response }) => [request.shape(), response.shape()]),
    );
  });
}

export function typesOf(
  method: LoggedMethod | undefined,
  others: readonly FindType[],
): MethodTypes {
  const [request, response] = [method?.request.shape(), method?.response.shape()];
  const finders = [...inShapes([response, request]), ...others];
  const findType: FindType = (name) =>
    finders.reduce<Shape | undefined>((found, find) => found ?? find(name), undefined);
  return {
    request: { shape: request, findType },
    response: { shape: response, findType },
    detail: { shape: ANY, findType },
  };
}
