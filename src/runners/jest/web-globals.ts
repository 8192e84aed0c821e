import { lazyRequire } from "../../support/lazy-require.js";

const vm = lazyRequire<typeof import("node:vm")>("node:vm");

/**
 * Jest's jsdom hides Node's `TextEncoder` and more, without which protobuf-es and grpc-js do not
 * load.
 */
export function restoreWebGlobals(): void {
  for (const name of ["TextEncoder", "TextDecoder", "Headers", "setImmediate", "clearImmediate"]) {
    if (name in globalThis) continue;
    Object.defineProperty(globalThis, name, {
      value: vm().runInThisContext(name),
      configurable: true,
      writable: true,
    });
  }
}
