import { join } from "node:path";
import { createRpc } from "grpc-testkit";
import { test as base } from "grpc-testkit/vitest";

export const test = base.extend<{ file: string }>({
  file: async ({ system }, use) => use(join(await system.tempDir(), "calls.json")),
});

/** Runs `work` on a replay of its own. With an upstream, it records. */
export async function session(service, options, work) {
  await using rpc = createRpc();
  const mock = await rpc.replay(service, { record: options.upstream ? "all" : "none", ...options });
  return await work(mock, rpc);
}
