import { Shape } from "../messages/shape.js";
import type { Fields } from "../messages/values.js";
import type { Generator } from "./generator.js";
import { googleProtobuf } from "./google-protobuf.js";
import { grpcJsDefinitions } from "./grpc-js/definitions.js";
import { nest } from "./nest.js";
import { protoLoader } from "./proto-loader.js";
import { protobufEs } from "./protobuf-es.js";
import { protobufTs } from "./protobuf-ts.js";
import { rxjs } from "./rxjs.js";
import { tsProto } from "./ts-proto.js";

/** The first one that recognises a value answers, so the general ones come last. */
const GENERATORS: readonly Generator[] = [
  protobufEs,
  protoLoader,
  tsProto,
  protobufTs,
  googleProtobuf,
  nest,
  rxjs,
  grpcJsDefinitions,
];

export function askGenerators<T>(question: (generator: Generator) => T | undefined): T | undefined {
  for (const generator of GENERATORS) {
    const answer = question(generator);
    if (answer !== undefined) return answer;
  }
  return undefined;
}

export const needsOwnEncoder = (message: Fields): boolean =>
  GENERATORS.some((generator) => generator.needsOwnEncoder?.(message));

/** The shape of a message that refers to its own schema. */
export const schemaOfMessage = (message: Fields): Shape | undefined =>
  askGenerators((generator) => generator.typeOf?.(message))?.shape?.(() => undefined);
