/** `grpc-testkit` in a browser. */
import { refusingOutsideNode } from "./support/needs-node.js";

export { createRpc } from "./fixtures/browser-rpc.js";
export { eventually } from "./lifecycle/eventually.js";
export { matchers } from "./matchers/index.js";
export { GrpcTestkitError } from "./support/errors.js";

export const createClock = refusingOutsideNode("createClock()");
export const createHttp = refusingOutsideNode("createHttp()");
export const createNetwork = refusingOutsideNode("createNetwork()");
export const createSystem = refusingOutsideNode("createSystem()");
export const ensureBinary = refusingOutsideNode("ensureBinary()");
export const loadService = refusingOutsideNode("loadService()");
