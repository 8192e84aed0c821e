import { nodeGlobal } from "../../support/realm.js";

/**
 * Jest's jsdom hides Node's `TextEncoder` and more, without which protobuf-es and grpc-js do not
 * load.
 */
export function restoreWebGlobals(): void {
  for (const name of ["TextEncoder", "TextDecoder", "Headers", "setImmediate", "clearImmediate"]) {
    if (name in globalThis) continue;
    Object.defineProperty(globalThis, name, {
      value: nodeGlobal(name),
      configurable: true,
      writable: true,
    });
  }
}
