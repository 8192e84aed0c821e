import { writeFileSync } from "node:fs";
import { Code, ConnectError } from "@connectrpc/connect";
import { expect } from "grpc-testkit/vitest";
import { collect, echoRoutes, echoServer } from "../../support/echo.js";
import { failure } from "../../support/failure.js";
import { EchoService } from "../../support/gen/kit_pb.js";
import { session, test } from "../../support/replaying.js";

test("it shows what a provider has changed", async ({ rpc, file }) => {
  const upstream = await rpc.serve(echoRoutes);
  await session(EchoService, { file, upstream }, async (mock) => {
    await mock.client(EchoService).say({ text: "a", id: 1 });
    await collect(mock.client(EchoService).count({ id: 1 }));
  });
  const changed = await rpc.mock(EchoService);
  changed.on("say").reply({ text: "b", id: 1 });
  changed.on("count").stream(() => {
    throw new ConnectError("gone", Code.NotFound);
  });
  const message = await failure(() => expect(changed).toMatchRecording(file));
  expect(message).toContain('- response.text: "a"\n  + response.text: "b"');
  expect(message).toContain('! status: OK (0) was recorded, but it is NOT_FOUND (5) "gone"');
  changed.on("count").stream([{ id: 1 }]);
  await expect(changed).toMatchRecording(file, { ignore: ["text"] });
  expect(await failure(() => expect(upstream).not.toMatchRecording(file))).toContain(
    "Expected: not the answers",
  );

  await expect(await rpc.serve(echoServer())).toMatchRecording(file);
  const other = await rpc.serve(echoServer({ say: (_, done) => done(null, { text: "a", id: 2 }) }));
  expect(await failure(() => expect(other).toMatchRecording(file))).toContain("+ response.id: 2");
});

test("a recording that could prove nothing fails under not too", async ({ rpc, file }) => {
  const server = await rpc.serve(echoRoutes);
  expect(await failure(() => expect(server).not.toMatchRecording(file))).toContain("ENOENT");
  writeFileSync(file, '{ "version": 1, "calls": [] }');
  expect(await failure(() => expect(server).not.toMatchRecording(file))).toContain("has no calls");
  expect(await failure(() => expect(server.url).not.toMatchRecording(file))).toContain(
    "must be a gRPC server",
  );
});

test("a server that is down neither keeps a recording nor breaks it", async ({ rpc, file }) => {
  const server = await rpc.serve(echoRoutes);
  const write = (status: unknown) =>
    writeFileSync(
      file,
      JSON.stringify({
        version: 1,
        calls: [{ method: "kit.v1.EchoService/Say", messages: [{ request: {} }], status }],
      }),
    );
  await server.stop();
  for (const assertion of [expect(server), expect(server).not]) {
    write({ code: "UNAVAILABLE", message: "<redacted>" });
    expect(await failure(() => assertion.toMatchRecording(file))).toContain(
      "! status: the server gave none",
    );
    write("cancelled");
    expect(await failure(() => assertion.toMatchRecording(file))).toContain("would prove nothing");
  }
});
