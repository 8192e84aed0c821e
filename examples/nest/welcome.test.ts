import { loadService } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { bootstrap, USERS_PROTO, WELCOME_PROTO } from "./main.js";

const Users = loadService(USERS_PROTO, "users.v1.UserService");
const Welcome = loadService(WELCOME_PROTO, "welcome.v1.WelcomeService");

test("welcomes a user that the other service knows", async ({ rpc }) => {
  const users = await rpc.mock(Users, { address: "users.test:50051" });
  users.on("getUser").fail("NOT_FOUND", "no such user");
  users.on("getUser", { userId: "1" }).reply({ name: "Ada" });
  const server = await rpc.launch(bootstrap);
  const client = server.client(Welcome);

  expect(await client.welcome({ userId: "1" })).toEqualProto({ text: "Welcome, Ada" });
  await expect(client.welcome({ userId: "9" })).toHaveGrpcCode("NOT_FOUND", "no such user");
  expect(server).toHaveReceivedCall("welcome", { userId: "9" });
  expect(users).toHaveReceivedCall("getUser", {}, { times: 2 });
});
