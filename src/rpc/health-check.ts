import { healthService, SERVING } from "../libraries/schemas/standard-services.js";
import { createRpc } from "./rpc.js";

/** Resolves if the standard health service at `address` says SERVING. */
export async function checkHealth(address: string, signal: AbortSignal): Promise<void> {
  const rpc = createRpc();
  try {
    const { status } = await rpc.connect(address).client(healthService()).check({}, { signal });
    if (status !== SERVING)
      throw new Error(`the status is ${status === 2 ? "NOT_SERVING" : status}`);
  } finally {
    await rpc.close();
  }
}
