import { join } from "node:path";
import * as grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { EveryServiceService as flat } from "./gen-ts-proto-flat/every.js";
import { EveryServiceService as named } from "./gen-ts-proto-named/every.js";
import { EveryServiceService as unions } from "./gen-ts-proto/every.js";
import { EveryServiceDefinition as generic } from "./gen-ts-proto-generic/every.js";
import { EveryService as protobufTs } from "./gen-protobuf-ts/every.js";
import { EveryService } from "./gen/every_pb.js";

export const EVERY_PROTO = join(import.meta.dirname, "proto/every.proto");

const loader = (options = {}) =>
  (grpc.loadPackageDefinition(loadSync(EVERY_PROTO, options)) as any).every.v1.EveryService;

/** What a generator's code does not tell: enum names, the oneofs' names, or other types by name. */
export type Lack = "enum names" | "oneofs" | "type names";

/** `every.v1.EveryService` in each generator's form. google-protobuf has a table of its own. */
export const GENERATORS: { name: string; service: any; lacks: Lack[] }[] = [
  { name: "protobuf-es", service: EveryService, lacks: [] },
  { name: "proto-loader", service: loader(), lacks: [] },
  {
    name: "proto-loader with strings and defaults",
    service: loader({ longs: String, enums: String, bytes: String, defaults: true, oneofs: true }),
    lacks: [],
  },
  { name: "ts-proto with unions", service: unions, lacks: ["enum names", "type names"] },
  {
    name: "ts-proto with flat oneofs",
    service: flat,
    lacks: ["enum names", "oneofs", "type names"],
  },
  { name: "ts-proto with named enums and Maps", service: named, lacks: ["type names"] },
  {
    name: "ts-proto's generic definition",
    service: generic,
    lacks: ["enum names", "oneofs", "type names"],
  },
  { name: "protobuf-ts", service: protobufTs, lacks: [] },
];
