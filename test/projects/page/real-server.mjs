import { createRpc } from "grpc-testkit";
import { OPTIONS, routes } from "./routes.mjs";

export async function setup({ provide }) {
  const rpc = createRpc();
  provide("realUrl", (await rpc.serve(routes, { ...OPTIONS, transport: "tcp" })).url);
  return () => rpc.close();
}
