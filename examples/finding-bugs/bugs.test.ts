import { expect, test } from "grpc-testkit/vitest";
import { UserService } from "../gen/users_pb.js";
import { nameOf } from "../retrying-client/user-names.js";

test("generated requests find the id that crashes a handler", async ({ rpc }) => {
  const server = await rpc.serve((router) =>
    router.rpc(UserService.method.getUser, ({ userId }) => ({ id: decodeURIComponent(userId) })),
  );

  const checking = expect(server).toHandleAnyRequest(UserService, { methods: ["getUser"] });
  await expect(checking).rejects.toThrow('client.getUser({ userId: "%" })');
});

test("the retrying client survives each fault of its call", async ({ rpc, clock }) => {
  clock.skipWaits();
  const { runs } = await rpc.eachFault(async (fresh) => {
    const users = await fresh.mock(UserService);
    users.on("getUser").reply({ name: "Ada" });

    expect(await nameOf(users.transport(), "1")).toBe("Ada");
  });
  expect(runs).toBe(3);
});
