/** An entry of its own, so that a test file which uses only `rpc` does not load these. */
export { createClock } from "../../clock/clock.js";
export { createNetwork, createSystem } from "../../fixtures/network-and-system.js";
export { createHttp } from "../../http/http.js";
