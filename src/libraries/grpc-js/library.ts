import { dirname, join } from "node:path";
import type * as GrpcJs from "@grpc/grpc-js";
import { requireHere } from "../../platform/index.js";
import { lazyOptional } from "../../support/lazy-require.js";

export type Grpc = typeof GrpcJs;

const installed = lazyOptional<Grpc>("@grpc/grpc-js", "A grpc-js server or client");
// By its files and not by its folder, which an alias or a package manager may rename.
const ENTRY = join("build", "src", "index.js");

interface Copy {
  grpc: Grpc;
  /** The exports of its private `internal-channel.js`. */
  channelModule: unknown;
}

const copies = new Map<Grpc, Copy>();
let lastStamp = "";

/**
 * Every copy of grpc-js that this process has loaded. It loads none. A copy stays listed, since Jest
 * hides its cache while modules are isolated.
 */
export function loadedCopies(): Copy[] {
  const { cache } = requireHere;
  const paths = Object.keys(cache);
  const stamp = `${paths.length} ${paths.at(-1)}`;
  for (const path of stamp === lastStamp ? [] : paths.filter((each) => each.endsWith(ENTRY))) {
    const grpc = cache[path]!.exports as Grpc;
    const channelModule: unknown = cache[join(dirname(path), "internal-channel.js")]?.exports;
    if (Object.hasOwn(grpc ?? {}, "ServerInterceptingCall") && !copies.has(grpc))
      copies.set(grpc, { grpc, channelModule });
  }
  lastStamp = stamp;
  return [...copies.values()];
}

const owners = new WeakMap<object, Grpc>();

/** The copy that made a server or a client class. It accepts only its own credentials. */
export function copyOwning(prototype: object): Grpc {
  let grpc = owners.get(prototype);
  if (!grpc) {
    const instance: unknown = Object.create(prototype);
    const owner = loadedCopies().find(
      (copy) => instance instanceof copy.grpc.Server || instance instanceof copy.grpc.Client,
    );
    grpc = owner?.grpc ?? installed();
    owners.set(prototype, grpc);
  }
  return grpc;
}
