import { expect, test } from "grpc-testkit/vitest";
import { UserService } from "../gen/users_pb.js";
import { main } from "./main.js";

test("Connect on Fastify, over HTTP/1.1", async ({ rpc }) => {
  const server = await rpc.launch(main);
  const users = server.client(UserService);

  expect(await users.getUser({ userId: "1" })).toMatchProto({ name: "Ada" });
  await expect(users.listUsers({})).toReceiveStream([{ name: "Ada" }, { name: "Grace" }]);
  expect(server).toHaveReceivedCall("getUser", { userId: "1" });
  expect(await (await fetch(`${server.url}/health`)).text()).toBe("ok");
});
