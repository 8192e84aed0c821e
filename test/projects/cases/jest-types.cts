// Only type-checked.
import { expect as fromGlobals } from "@jest/globals";
import { expect, test } from "grpc-testkit/jest";
import { suites } from "grpc-testkit/jest-config";
import { EchoService } from "./gen/kit_pb.js";

suites({ shared: { preset: "ts-jest" }, system: { transport: "tcp" } });

test.each([[1, "a"]])("%i", async (id, text, { rpc }) => {
  const echo = (await rpc.mock(EchoService)).client(EchoService);
  await expect(echo.say({ id, text })).toHaveGrpcCode("OK");
  fromGlobals(await echo.say({})).not.toMatchProto({ id });
  // @ts-expect-error: no such code
  await expect(echo.say({})).toHaveGrpcCode("GONE");
});

test("matchers know what expect was given", async ({ rpc }) => {
  const mock = await rpc.mock(EchoService);
  const note = await mock.client(EchoService).say({});
  expect(note).toMatchProto({ id: 1n });
  // @ts-expect-error: no such field
  expect(note).toMatchProto({ txet: "" });
  // @ts-expect-error: no such method
  expect(mock).not.toHaveReceivedCall("sya");
});
