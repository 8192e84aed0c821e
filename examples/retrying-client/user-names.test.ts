import { expect, test } from "grpc-testkit/vitest";
import { UserService } from "../gen/users_pb.js";
import { nameOf } from "./user-names.js";

test("gets past two failures", async ({ rpc }) => {
  const users = await rpc.mock(UserService);
  users.on("getUser").times(2).fail("UNAVAILABLE", "restarting");
  users.on("getUser", { userId: "1" }).reply({ name: "Ada" });

  expect(await nameOf(users.transport(), "1")).toBe("Ada");
  expect(users).toHaveReceivedCall("getUser", { userId: "1" }, { metadata: { "x-attempt": "3" } });
});

test.for([
  ["UNAVAILABLE", 3],
  ["NOT_FOUND", 1],
] as const)("gives up on %s after %i", async ([code, times], { rpc }) => {
  const users = await rpc.mock(UserService);
  users.on("getUser").fail(code);

  await expect(nameOf(users.transport(), "1")).toHaveGrpcCode(code);
  expect(users).toHaveReceivedCall("getUser", {}, { times });
});
