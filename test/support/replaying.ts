import { readFileSync } from "node:fs";
import { join } from "node:path";
import { createRpc } from "grpc-testkit";
import { test as base } from "./notices.js";

export const test = base.extend<{ file: string }>({
  file: async ({ system }, use) => use(join(await system.tempDir(), "calls.json")),
});

/** Runs `work` on a replay of its own. With an upstream, it records. */
export async function session(service, options, work) {
  const rpc = createRpc();
  try {
    const record = options.upstream ? "all" : "none";
    return await work(await rpc.replay(service, { record, ...options }), rpc);
  } finally {
    // A miss fails the call too, and this is the failure that explains it.
    await rpc.close();
  }
}

export const storedCalls = (file: string) => JSON.parse(readFileSync(file, "utf8")).calls;

/** A file's text, and then what each of its base64 texts holds. */
export function everythingIn(file: string) {
  const text = readFileSync(file, "utf8");
  const decoded = (text.match(/[\w+/-]{8,}/g) ?? []).map((each) => Buffer.from(each, "base64"));
  return [text, ...decoded].join("\n");
}
