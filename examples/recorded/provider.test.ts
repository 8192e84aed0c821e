import { join } from "node:path";
import { expect, test } from "grpc-testkit/vitest";
import { UserService } from "../gen/users_pb.js";
import { memoryRepository, recordingMailer } from "../users/fakes.js";
import { userRoutes } from "../users/service.js";

const RECORDING = join(
  import.meta.dirname,
  "__recordings__/consumer.test.ts/reads the directory.json",
);
const routes = userRoutes(memoryRepository(), recordingMailer());

test("the provider still gives what its consumer has recorded", async ({ rpc }) => {
  await expect(await rpc.serve(routes)).toMatchRecording(RECORDING);
});

test("a changed handler fails, with the field that differs", async ({ rpc }) => {
  const server = await rpc.serve((router) => {
    routes(router);
    router.rpc(UserService.method.getUser, () => ({
      id: "1",
      name: "Ada L.",
      email: "ada@users.test",
    }));
  });

  await expect(expect(server).toMatchRecording(RECORDING)).rejects.toThrow(
    '- response.name: "Ada"\n  + response.name: "Ada L."',
  );
});
