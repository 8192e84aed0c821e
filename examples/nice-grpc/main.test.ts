import { expect, test } from "grpc-testkit/vitest";
import { UserServiceDefinition } from "../gen-nice/users.js";
import { main } from "./main.js";

test("a nice-grpc server starts by its own code", async ({ rpc }) => {
  const server = await rpc.launch(main);
  const users = server.client(UserServiceDefinition);

  await expect(users.getUser({ userId: "9" })).toHaveGrpcCode("NOT_FOUND", "no user 9");
  await expect(users.listUsers({ namePrefix: "G" })).toReceiveStream([{ name: "Grace" }]);
  expect(server).toHaveReceivedCall("getUser", { userId: "9" });
});
