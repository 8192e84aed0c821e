// What the shared table requires, as far as a page has it.
import * as connect from "@connectrpc/connect";
import * as kit from "grpc-testkit";
import * as generated from "./gen/kit_pb.js";

const MODULES = {
  "@connectrpc/connect": connect,
  "grpc-testkit": kit,
  "./gen/kit_pb.js": generated,
  "node:path": { join: () => "" },
  "@grpc/proto-loader": { loadSync: () => ({}) },
  "@grpc/grpc-js": { loadPackageDefinition: () => ({ kit: { v1: {} } }) },
};

export const require = (name) => MODULES[name];
export const __dirname = "";
