import { createHttp, createRpc } from "grpc-testkit";

/** The message with which `work` fails, or else "passed". */
export async function failure(work: () => unknown) {
  try {
    await work();
    return "passed";
  } catch (error) {
    return (error as Error).message;
  }
}

/** The message with which the end-of-test checks fail after `work`. */
export async function checksAfter(
  work: (kit: {
    rpc: ReturnType<typeof createRpc>;
    http: ReturnType<typeof createHttp>;
  }) => unknown,
) {
  const kit = { rpc: createRpc(), http: createHttp() };
  await work(kit);
  return failure(() => Promise.all([kit.rpc.close(), kit.http.close()]));
}
