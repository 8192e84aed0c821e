import { expect, test } from "grpc-testkit/vitest";
import { echoRoutes } from "../../support/echo.js";
import { EchoService } from "../../support/gen/kit_pb.js";

test("a negated matcher is not satisfied by the trailers' lack of a header", async ({ rpc }) => {
  const server = await rpc.serve(echoRoutes);
  await server.client(EchoService).say({}, { headers: { "x-in": "public" } });
  const [call] = server.calls;
  expect(() =>
    expect(call).toHaveGrpcMetadata({ "x-out": expect.not.stringContaining("public") }),
  ).toThrow('+ metadata x-out: "public"');
  expect(call).toHaveGrpcMetadata({ "x-out": expect.not.stringContaining("private") });
});
