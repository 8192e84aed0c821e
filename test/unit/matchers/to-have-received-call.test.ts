import { expect, test } from "grpc-testkit/vitest";
import { echoRoutes } from "../../support/echo.js";
import { failure } from "../../support/failure.js";
import { EchoService } from "../../support/gen/kit_pb.js";

test("a diff of requests gives the index", async ({ rpc }) => {
  const server = await rpc.serve(echoRoutes);
  await server.client(EchoService).sum([{ id: 1 }, { id: 2 }]);
  expect(
    await failure(() => expect(server).toHaveReceivedCall("sum", [{ id: 1 }, { id: 3 }])),
  ).toContain("- requests[1].id: 3\n  + requests[1].id: 2");
});

test("headers that the test compares are shown, unless they are credentials", async ({ rpc }) => {
  const server = await rpc.serve(echoRoutes);
  await server
    .client(EchoService)
    .say({}, { headers: { "idempotency-key": "a", "x-api-key": "hunter2" } });
  const wording = (metadata) =>
    failure(() => expect(server).toHaveReceivedCall("say", {}, { metadata }));
  expect(await wording({ "idempotency-key": "b" })).toMatch(
    /with idempotency-key: "b"[^]*\+ metadata idempotency-key: "a"/,
  );
  expect(await wording({ "content-type": "text/plain" })).toContain(
    'with content-type: "text/plain"',
  );
  expect(await wording({ "x-api-key": "hunter3" })).not.toContain("hunter");
});
