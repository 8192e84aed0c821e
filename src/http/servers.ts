/** The part of `http` that is loaded at its first use. */
export { setUp } from "./host.js";
export { mockJsonRpc } from "./json-rpc.js";
export { mockHttp } from "./mock.js";
export { serveHttp } from "./serve.js";
