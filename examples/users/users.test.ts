import type { RpcServer } from "grpc-testkit";
import { test as base, expect } from "grpc-testkit/vitest";
import { FieldViolationSchema, UserService } from "../gen/users_pb.js";
import { memoryRepository, recordingMailer } from "./fakes.js";
import { requireToken, userRoutes } from "./service.js";

const test = base.extend<{ mailer: ReturnType<typeof recordingMailer>; server: RpcServer }>({
  // oxlint-disable-next-line no-empty-pattern
  mailer: async ({}, use) => use(recordingMailer()),
  server: async ({ rpc, mailer }, use) =>
    use(
      await rpc.serve(userRoutes(memoryRepository(), mailer), {
        interceptors: [requireToken("open")],
      }),
    ),
});
const headers = { authorization: "Bearer open" };

test.for([
  { userId: "1", headers, code: "OK" },
  { userId: "nope", headers, code: "NOT_FOUND" },
  { userId: "", headers, code: "INVALID_ARGUMENT" },
  { userId: "1", headers: {}, code: "UNAUTHENTICATED" },
  { userId: "1", headers: { authorization: "Bearer guess" }, code: "PERMISSION_DENIED" },
] as const)("getUser($userId) ends with $code", async (row, { server }) => {
  const users = server.client(UserService, { headers: row.headers });
  await expect(users.getUser({ userId: row.userId })).toHaveGrpcCode(row.code);
});

test("lists users as a stream", async ({ server }) => {
  const users = server.client(UserService, { headers });
  await expect(users.listUsers({})).toReceiveStream([{ name: "Ada" }, { name: "Grace" }]);
});

test("creates a stream of users, and welcomes each", async ({ server, mailer }) => {
  const users = server.client(UserService, { headers });
  const response = await users.batchCreate([
    { name: "Alan", email: "alan@users.test" },
    { name: "Edsger", email: "edsger@users.test" },
  ]);
  expect(response).toMatchProto({ created: 2 });
  expect(mailer.sent).toEqual(["alan@users.test", "edsger@users.test"]);
});

test("names the bad field in an error detail", async ({ server }) => {
  const call = server
    .client(UserService, { headers })
    .batchCreate([{ name: "Alan", email: "none" }]);
  await expect(call).toHaveGrpcDetail(FieldViolationSchema, { field: "email" });
});

test("chats step by step", async ({ rpc, server }) => {
  const users = server.client(UserService, { headers });
  const chat = rpc.open((requests) => users.chat(requests));
  chat.send({ text: "hello" });
  expect(await chat.next()).toMatchProto({ text: "You said: hello" });
  chat.end();
  await expect(chat).toHaveGrpcCode("OK");
});

test("sends metadata with errors and with successes", async ({ server }) => {
  await expect(server.client(UserService).getUser({})).toHaveGrpcMetadata({
    "www-authenticate": "Bearer",
  });
  await server.client(UserService, { headers }).getUser({ userId: "1" });
  await expect(server.calls[1]).toHaveGrpcMetadata({ "x-source": "repository" });
});

test("a stuck repository runs into the deadline", async ({ rpc, mailer }) => {
  const stuck = { ...memoryRepository(), find: () => new Promise<never>(() => {}) };
  const users = (await rpc.serve(userRoutes(stuck, mailer))).client(UserService);
  await expect(users.getUser({ userId: "1" }, { timeoutMs: 20 })).toHaveGrpcCode(
    "DEADLINE_EXCEEDED",
  );
});
