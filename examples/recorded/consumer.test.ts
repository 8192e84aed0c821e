// To record anew, with Python's grpcio installed: GRPC_TESTKIT_RECORD=all npm run example
import { join } from "node:path";
import { expect, test } from "grpc-testkit/vitest";
import { UserService } from "../gen/users_pb.js";

test("reads the directory", async ({ rpc, system }) => {
  let upstream: string | undefined;
  if (process.env.GRPC_TESTKIT_RECORD) {
    const server = await system.start(
      "/usr/bin/python3",
      [join(import.meta.dirname, "server.py")],
      { ready: /port (\d+)\n/ },
    );
    upstream = `127.0.0.1:${server.match[1]}`;
  }
  const mock = await rpc.replay(UserService, { upstream });
  const users = mock.client(UserService, { headers: { authorization: "Bearer not-for-the-file" } });

  expect(await users.getUser({ userId: "1" })).toMatchProto({ name: "Ada" });
  await expect(users.getUser({ userId: "9" })).toHaveGrpcCode("NOT_FOUND");
  await expect(users.listUsers({})).toReceiveStream([{ name: "Ada" }, { name: "Grace" }]);
});
