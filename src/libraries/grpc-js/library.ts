import { join } from "node:path";
import type * as GrpcJs from "@grpc/grpc-js";
import { lazyOptional, requireHere } from "../../support/lazy-require.js";

export type Grpc = typeof GrpcJs;

const installed = lazyOptional<Grpc>("@grpc/grpc-js", "A grpc-js server or client");
// By its files and not by its folder, which an alias or a package manager may rename.
const ENTRY = join("build", "src", "index.js");

interface Copy {
  path: string;
  grpc: Grpc;
}

let scan = { stamp: "", copies: [] as Copy[] };

/**
 * Every copy of grpc-js that this process has loaded, with the path of its entry. It loads none.
 */
export function loadedCopies(): Copy[] {
  const { cache } = requireHere;
  const paths = Object.keys(cache);
  const stamp = `${paths.length} ${paths.at(-1)}`;
  if (stamp === scan.stamp) return scan.copies;
  const copies = paths
    .filter((path) => path.endsWith(ENTRY))
    .map((path) => ({ path, grpc: cache[path]!.exports as Grpc }))
    .filter(({ grpc }) => Object.hasOwn(grpc ?? {}, "ServerInterceptingCall"));
  scan = { stamp, copies };
  return copies;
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
