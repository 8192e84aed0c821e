import { createServer } from "node:http";
import { expect, test } from "grpc-testkit/vitest";
import add from "./cases.cjs";

add(test, ["main.cjs", "main.mjs", "typed.js"]);

test("the test's own imports are as they were", async ({ rpc }) => {
  const own = await import("./cases.cjs");
  await (
    await rpc.launch(new URL("./main.mjs", import.meta.url), { env: { PORT: 1, STEP: 1 } })
  ).close();
  expect(await import("./cases.cjs")).toBe(own);
});

test("a second import of a cached module says so at once", async ({ rpc }) => {
  await rpc.launch(() => import("./starts-on-require.mjs"));
  await expect(rpc.launch(() => import("./starts-on-require.mjs"))).rejects.toThrow(
    /was cached.*new URL/,
  );
});

test.concurrent("a port that is taken says who may have it", async ({ rpc }) => {
  const listen = () =>
    new Promise((resolve, reject) => createServer().on("error", reject).listen(7000, resolve));
  await rpc.launch(listen);
  await expect(rpc.launch(listen)).rejects.toThrow(/EADDRINUSE.*Concurrent tests share the ports/);
});
