/** The browser's form of `index.ts`. The libraries that stand in for Node's modules are bundled into the browser build. */
import * as protobuf from "@bufbuild/protobuf";
import * as wellKnown from "@bufbuild/protobuf/wkt";
import * as connect from "@connectrpc/connect";
import * as protocol from "@connectrpc/connect/protocol";
import { dequal } from "dequal";
import { StackContext } from "./stack-context.js";

type Node = typeof import("./index.js");

export { Buffer } from "buffer/index.js";

export const isNode: Node["isNode"] = false;
/** The bundler turns this `require` into a call that evaluates the library, which is slow, at its first use. */
export const inspect = ((...args: unknown[]): string =>
  require("node-inspect-extracted").inspect(...args)) as Node["inspect"];
export const isDeepStrictEqual: Node["isDeepStrictEqual"] = dequal;

export const isUtf8: Node["isUtf8"] = (bytes) => {
  try {
    new TextDecoder("utf-8", { fatal: true }).decode(bytes);
    return true;
  } catch {
    return false;
  }
};

const hasTag =
  (tag: string): any =>
  (value: unknown): boolean =>
    Object.prototype.toString.call(value) === `[object ${tag}]`;

export const builtInTypes: Node["builtInTypes"] = {
  isUint8Array: hasTag("Uint8Array"),
  isDate: hasTag("Date"),
  isRegExp: hasTag("RegExp"),
  isMap: hasTag("Map"),
};

export const createAsyncContext: Node["createAsyncContext"] = () => new StackContext();

/** A message makes a task at once, whereas a browser delays nested timers by 4 ms. */
function immediates(): (callback: () => void) => void {
  const waiting: (() => void)[] = [];
  const { port1, port2 } = new MessageChannel();
  port1.addEventListener("message", () => waiting.shift()!());
  port1.start();
  return (callback) => {
    waiting.push(callback);
    // oxlint-disable-next-line unicorn/require-post-message-target-origin
    port2.postMessage(undefined);
  };
}

export const currentTimers: Node["currentTimers"] = () => ({
  setTimeout: setTimeout.bind(globalThis) as never,
  setInterval: setInterval.bind(globalThis) as never,
  clearTimeout: clearTimeout.bind(globalThis),
  clearInterval: clearInterval.bind(globalThis),
  setImmediate: immediates() as never,
  now: performance.now.bind(performance),
});

/** A page cannot tell. Nothing holds a call up there, so a started call is always about to arrive. */
export const idleTimeMs: Node["idleTimeMs"] = () => 0;
export const activeResources: Node["activeResources"] = () => [];
export const environmentVariable: Node["environmentVariable"] = (name) =>
  Reflect.get(import.meta, "env")?.[name];

/** The place is a URL of transformed code. The runner maps it to its source when the test ends. */
export const shortPlace: Node["shortPlace"] = (place) => place;
export const printLine: Node["printLine"] = (line) => console.error(line);

const PACKAGES: Record<string, unknown> = {
  "@bufbuild/protobuf": protobuf,
  "@bufbuild/protobuf/wkt": wellKnown,
  "@connectrpc/connect": connect,
  "@connectrpc/connect/protocol": protocol,
};

function loadPackage(name: string): unknown {
  if (name in PACKAGES) return PACKAGES[name];
  throw new Error(`${name} cannot be loaded in a browser.`);
}

export const requireHere = loadPackage as Node["requireHere"];
export const requireBeside: Node["requireBeside"] = () => requireHere;

export const decompress: Node["decompress"] = () => {
  throw new Error("A browser cannot decompress at once.");
};
