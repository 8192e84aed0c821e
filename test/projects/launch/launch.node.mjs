import assert from "node:assert/strict";
import { test } from "node:test";
import { createRpc } from "grpc-testkit";
import add from "./cases.cjs";

const it = (name, body) =>
  test(name, (t) => {
    const rpc = createRpc();
    t.after(() => rpc.close());
    return body({ rpc });
  });

add(it, ["main.cjs", "main.mjs"]);

it("an ES module under require() says at once that it cannot run again", async ({ rpc }) => {
  const entry = new URL("./requires-esm.cjs", import.meta.url);
  await rpc.launch(entry);
  await assert.rejects(rpc.launch(entry), /cannot evaluate .*starts-on-require.mjs anew/);
});
