import { expect, test } from "grpc-testkit/vitest";
import { arrivalCases } from "../support/arrival-cases.js";
import { callCases } from "../support/call-cases.js";
import { echoRoutes } from "../support/echo.js";
import { launchCases } from "../support/launch-cases.js";
import { EchoService } from "../support/gen/kit_pb.js";

callCases("tcp");
arrivalCases("tcp");
launchCases("tcp");

test.runIf(process.platform === "linux")(
  "two loopback addresses can share a port",
  async ({ rpc }) => {
    const first = await rpc.serve(echoRoutes);
    const second = await rpc.serve(echoRoutes, {
      address: first.address.replace("127.0.0.1", "127.0.0.2"),
    });
    await first.close();
    await expect(second.client(EchoService).say({})).toHaveGrpcCode("OK");
    await expect(second.close()).resolves.toBeUndefined();
  },
);
