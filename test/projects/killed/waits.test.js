import { test } from "grpc-testkit/vitest";

test("waits to be killed", async ({ system }) => {
  const folder = await system.tempDir();
  const child = await system.start(process.execPath, ["-e", "setInterval(() => {}, 1000)"]);
  console.log(JSON.stringify({ worker: process.pid, child: child.pid, folder }));
  await child.exited;
});
