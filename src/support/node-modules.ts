/** The modules of Node that not every test needs, each loaded at its first use. */
import { lazyRequire } from "./lazy-require.js";

export const nodeCrypto = lazyRequire<typeof import("node:crypto")>("node:crypto");
export const nodeDns = lazyRequire<typeof import("node:dns")>("node:dns");
export const nodeHttp = lazyRequire<typeof import("node:http")>("node:http");
export const nodeHttp2 = lazyRequire<typeof import("node:http2")>("node:http2");
export const nodeHttps = lazyRequire<typeof import("node:https")>("node:https");
export const nodeOs = lazyRequire<typeof import("node:os")>("node:os");
export const nodeTls = lazyRequire<typeof import("node:tls")>("node:tls");
export const nodeVm = lazyRequire<typeof import("node:vm")>("node:vm");
export const nodeZlib = lazyRequire<typeof import("node:zlib")>("node:zlib");
