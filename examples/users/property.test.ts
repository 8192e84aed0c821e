import fc from "fast-check";
import { expect, test } from "grpc-testkit/vitest";
import { UserService } from "../gen/users_pb.js";
import { memoryRepository, recordingMailer } from "./fakes.js";
import { userRoutes } from "./service.js";

test(
  "10,000 calls over direct: any unknown id is NOT_FOUND, and is named",
  { timeout: 60_000 },
  async ({ rpc }) => {
    const server = await rpc.serve(userRoutes(memoryRepository(), recordingMailer()), {
      transport: "direct",
    });
    const users = server.client(UserService);
    const unknownIds = fc.string({ unit: "grapheme", minLength: 2 });

    await fc.assert(
      fc.asyncProperty(unknownIds, async (userId) => {
        await expect(users.getUser({ userId })).toHaveGrpcCode("NOT_FOUND", `no user ${userId}`);
      }),
      { numRuns: 10_000, seed: 1 },
    );
    expect(server).toHaveReceivedCall("getUser", undefined, { times: 10_000 });
  },
);
