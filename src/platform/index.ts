/**
 * All that the core takes from Node. The browser build replaces this file with `browser.ts`, which
 * has the same exports.
 */
import { AsyncLocalStorage } from "node:async_hooks";
import { createRequire } from "node:module";
import { performance } from "node:perf_hooks";
import nodeTimers from "node:timers";
import { types } from "node:util";

export { Buffer, isUtf8 } from "node:buffer";
export { inspect, isDeepStrictEqual } from "node:util";

export const isNode: boolean = true;

/** Unlike `instanceof`, these hold across Jest's and jsdom's realms. */
export const builtInTypes: Pick<typeof types, "isUint8Array" | "isDate" | "isRegExp" | "isMap"> =
  types;

/** A value that the code in `run`, and all that it starts, can read. */
export interface AsyncContext<Value> {
  run<Result>(value: Value, work: () => Result): Result;
  getStore(): Value | undefined;
  disable(): void;
}

export const createAsyncContext = <Value>(): AsyncContext<Value> => new AsyncLocalStorage<Value>();

export type Timers = Pick<
  typeof nodeTimers,
  "setTimeout" | "setInterval" | "setImmediate" | "clearTimeout" | "clearInterval"
>;

/** The timers and the clock as they are now. Take them before a test can fake them. */
export const currentTimers = (): Timers & { now: () => number } => ({
  ...nodeTimers,
  now: performance.now.bind(performance),
});

/** How long the event loop has waited with nothing to do. */
export const idleTimeMs = (): number => performance.nodeTiming.idleTime;

/** The kinds of the requests and handles that are active, such as "GetAddrInfoReqWrap". */
export const activeResources = (): string[] => process.getActiveResourcesInfo();

export const environmentVariable = (name: string): string | undefined => process.env[name];

/** Shortens the place in a stack frame to a path from the working folder. */
export const shortPlace = (place: string): string =>
  place.replace("file://", "").replace(`${process.cwd()}/`, "");

/** Unlike `console`, this adds no stack under Jest. */
export const printLine = (line: string): void => void process.stderr.write(`${line}\n`);

/** `require` and not `import()`: settled matchers and `rpc.connect` must load code synchronously. */
export const requireHere: NodeJS.Require = createRequire(import.meta.url);

/** Loads packages as the package `name` would. */
export const requireBeside = (name: string): NodeJS.Require =>
  createRequire(requireHere.resolve(name));

/** Undoes gzip, deflate or Brotli. Throws if that cannot be done within `maxBytes`. */
export function decompress(bytes: Uint8Array, encoding: string, maxBytes: number): Uint8Array {
  const zlib: typeof import("node:zlib") = requireHere("node:zlib");
  return zlib[encoding === "br" ? "brotliDecompressSync" : "unzipSync"](bytes, {
    maxOutputLength: maxBytes,
  });
}
