import { test } from "node:test";
import * as kit from "grpc-testkit";
import clockCases from "./clock-cases.cjs";
import { EchoService } from "./gen/kit_pb.js";

clockCases(
  (name, body) =>
    test(name, { timeout: 60_000 }, async (t) => {
      const [clock, rpc, http] = [kit.createClock(), kit.createRpc(), kit.createHttp()];
      t.after(async () => {
        for (const each of [http, rpc, clock]) await each.close();
      });
      await body({ clock, rpc, http });
    }),
  kit,
  EchoService,
);
