import type { ConnectionOptions } from "node:tls";
import type { FileDescriptorSet } from "@bufbuild/protobuf/wkt";
import type { CallOptions } from "../../libraries/service-types.js";
import { type Closable, Scope } from "../../lifecycle/scope.js";
import { formatAddress, parseAddress, urlOf } from "../../network/address.js";
import { withCallerStack } from "../../support/call-site.js";
import { kitTypeError } from "../../support/errors.js";
import { lazy } from "../../support/lazy-require.js";
import { checkOptions } from "../../support/options.js";
import { recogniseNodeErrors } from "../../support/realm.js";
import { CLIENT_OPTIONS, type ClientOptions } from "./client-options.js";
import type { Endpoint } from "./endpoint.js";
import { createEndpoint } from "./node-endpoint.js";

/** The options of `rpc.connect`. Client options given here are the defaults of its clients. */
export interface RemoteOptions extends Omit<ClientOptions, "tls"> {
  /** Speak TLS. An `https://` address does so too. */
  tls?: ConnectionOptions;
  /** The `.proto` file or files that `call` takes its schema from. */
  proto?: string | readonly string[];
  /** Where imports are looked for, before the folders above each `.proto` file. */
  includeDirs?: readonly string[];
  /** A binary `FileDescriptorSet` for `call`: its path, its bytes or the message. */
  descriptorSet?: string | Uint8Array | FileDescriptorSet;
}

/** A server that already runs. */
export interface Remote extends Endpoint, Closable {
  /**
   * Calls `"pkg.Service/Method"` with proto3 JSON in and out, and arrays for streams. Without
   * `proto` or `descriptorSet`, the schema comes from server reflection.
   */
  call(method: string, json?: unknown, options?: CallOptions): Promise<any>;
}

export function connectTo(owner: Scope, target: string, options: RemoteOptions = {}): Remote {
  checkOptions("rpc.connect()", options, [
    ...CLIENT_OPTIONS,
    "proto",
    "includeDirs",
    "descriptorSet",
  ]);
  const { proto, includeDirs, descriptorSet, tls: givenTls, ...defaults } = options;
  if (proto !== undefined && descriptorSet !== undefined)
    throw kitTypeError('Give either "proto" or "descriptorSet", not both.');
  const address = formatAddress(parseAddress(target));
  const tls = givenTls ?? (target.startsWith("https:") ? {} : undefined);
  const url = urlOf(address, tls !== undefined);
  const scope = new Scope("remote", owner);
  scope.defer(recogniseNodeErrors());
  const endpoint = createEndpoint({ scope, address, url, tls, defaults });

  const caller = lazy(async () =>
    (await import("./json-calls.js")).jsonCaller(endpoint, { proto, includeDirs, descriptorSet }),
  );
  const call: Remote["call"] = (...args) => withCallerStack(async () => (await caller())(...args));
  return { ...endpoint, call, ...scope.closable() };
}
