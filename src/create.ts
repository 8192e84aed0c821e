/** The two fixtures that get some help from `rpc/`, which their own folders know nothing of. */
import { type Network, openNetwork } from "./network/network.js";
import { assistGrpcJsClients } from "./rpc/grpc-js/channels.js";
import { checkHealth } from "./rpc/standard/health-check.js";
import { openSystem, type System } from "./system/system.js";

/** What the `network` fixture is. Close it when you are done. */
export function createNetwork(): Network {
  return openNetwork(assistGrpcJsClients);
}

/** What the `system` fixture is. Close it when you are done. */
export function createSystem(): System {
  return openSystem(checkHealth);
}
