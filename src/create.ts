/** The two fixtures that get some help from `rpc/`, which their own folders know nothing of. */
import { resolveSettings } from "./lifecycle/settings.js";
import { type Network, openNetwork } from "./network/network.js";
import { checkHealth } from "./rpc/health-check.js";
import { Application } from "./rpc/servers/application-server.js";
import { openSystem, type System } from "./system/system.js";

/** What the `network` fixture is. Close it when you are done. */
export function createNetwork(): Network {
  return openNetwork((scope, site) => {
    const application = new Application(scope, site, {
      checks: resolveSettings({}).checks,
      services: [],
    });
    return (server, place) => application.add(server, place);
  });
}

/** What the `system` fixture is. Close it when you are done. */
export function createSystem(): System {
  return openSystem(checkHealth);
}
