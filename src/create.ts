/** The two fixtures that get some help from `rpc/`, which their own folders know nothing of. */
import { assistGrpcJsClients } from "./libraries/grpc-js/channels.js";
import { type Network, openNetwork } from "./network/network.js";
import { checkHealth } from "./rpc/health-check.js";
import { openSystem, type System } from "./system/system.js";

/** What the `network` fixture is. Close it when you are done. */
export function createNetwork(): Network {
  return openNetwork(assistGrpcJsClients);
}

/** What the `system` fixture is. Close it when you are done. */
export function createSystem(): System {
  return openSystem(checkHealth);
}
