import { createRpc, matchers } from "grpc-testkit";
import { ACCOUNT, Library, libraryRoutes } from "./service.mjs";

/** Logs in as a test would, and sends 100 generated requests to each method, with no examples. */
export async function search(bugs, seed) {
  const rpc = createRpc();
  try {
    const server = await rpc.serve(libraryRoutes(bugs), { transport: "direct" });
    const { token } = await server.client(Library).login(ACCOUNT);
    const options = { seed, headers: { authorization: token } };
    const { pass, message } = await matchers.toHandleAnyRequest.call({}, server, Library, options);
    return { pass, message: message() };
  } finally {
    await rpc.close();
  }
}

/** Each bug is switched on alone, so that a crash can only be that bug's. */
export async function isFound(bug, seed) {
  return (await search([bug], seed)).message.includes("ended with INTERNAL");
}
