import { createRequire } from "node:module";
import * as kit from "grpc-testkit";
import { test } from "grpc-testkit/vitest";

const require = createRequire(import.meta.url);

require("./clock-cases.cjs")(
  (name, body) => test(name, ({ rpc, http, clock }) => body({ rpc, http, clock }), 60_000),
  kit,
  require("./gen/kit_pb.js").EchoService,
);
