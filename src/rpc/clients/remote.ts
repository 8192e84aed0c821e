import type { ConnectionOptions } from "node:tls";
import type { DescMethod, FileRegistry } from "@bufbuild/protobuf";
import type { FileDescriptorSet } from "@bufbuild/protobuf/wkt";
import { splitPath, streamsRequests, streamsResponses } from "../../libraries/method.js";
import { readDescriptorSet } from "../../libraries/schemas/descriptor-set.js";
import { serviceIn } from "../../libraries/schemas/load-service.js";
import { readProtoFiles } from "../../libraries/schemas/proto/read-files.js";
import type { CallOptions } from "../../libraries/service-types.js";
import { type Closable, Scope } from "../../lifecycle/scope.js";
import { formatAddress, parseAddress } from "../../network/address.js";
import { blamingCaller } from "../../support/call-site.js";
import { lazy } from "../../support/lazy-require.js";
import { suggest } from "../../support/nearest.js";
import { badArgument, checkOptions } from "../../support/options.js";
import { recogniseNodeErrors } from "../../support/realm.js";
import { CLIENT_OPTIONS, type ClientOptions, createEndpoint, type Endpoint } from "./endpoint.js";
import { messageFromJson, messageToJson } from "./json-messages.js";
import { reflect } from "./reflection-client.js";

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

function methodIn(registry: FileRegistry, path: string): DescMethod {
  const { service, name } = splitPath(path);
  const { methods } = serviceIn(registry, service);
  const method = methods.find((each) => each.name === name || each.localName === name);
  if (method) return method;
  throw new TypeError(
    `${service} has no method "${name}". ${suggest(
      name,
      methods.map((each) => each.name),
    )}`,
  );
}

async function callWithJson(
  endpoint: Endpoint,
  registry: FileRegistry,
  path: string,
  json: unknown,
  options?: CallOptions,
): Promise<unknown> {
  const method = methodIn(registry, path);
  const many = streamsRequests(method.methodKind);
  if (many && json !== undefined && !Array.isArray(json))
    throw badArgument(`The requests of ${method.name}`, "an array", json);
  const requests = ((many ? (json ?? []) : [json ?? {}]) as unknown[]).map((each) =>
    messageFromJson(method.input, each, registry),
  );
  const client = endpoint.client(method.parent);
  const call = client[method.localName](many ? requests : requests[0], options);
  if (!streamsResponses(method.methodKind))
    return messageToJson(method.output, await call, registry);
  const responses: unknown[] = [];
  for await (const response of call)
    responses.push(messageToJson(method.output, response, registry));
  return responses;
}

export function connectTo(owner: Scope, target: string, options: RemoteOptions = {}): Remote {
  checkOptions("rpc.connect()", options, [
    ...CLIENT_OPTIONS,
    "proto",
    "includeDirs",
    "descriptorSet",
  ]);
  const { proto, includeDirs = [], descriptorSet, tls: givenTls, ...defaults } = options;
  if (proto !== undefined && descriptorSet !== undefined)
    throw new TypeError('Give either "proto" or "descriptorSet", not both.');
  const place = parseAddress(target);
  const address = formatAddress(place);
  const tls = givenTls ?? (target.startsWith("https:") ? {} : undefined);
  const url = `${tls ? "https" : "http"}://${place.path === undefined ? address : "localhost"}`;
  const scope = new Scope("remote", owner);
  scope.defer(recogniseNodeErrors());
  const endpoint = createEndpoint({ scope, address, url, tls, defaults });

  const givenSchema = lazy(() => {
    if (proto !== undefined) return readProtoFiles([proto].flat(), includeDirs);
    return descriptorSet === undefined ? undefined : readDescriptorSet(descriptorSet);
  });
  const reflected = new Map<string, FileRegistry>();
  const call: Remote["call"] = (path, json, callOptions) =>
    blamingCaller(async () => {
      const service = typeof path === "string" ? splitPath(path).service : "";
      if (!service) throw badArgument("The method", 'written as "pkg.Service/Method"', path);
      let registry = givenSchema() ?? reflected.get(service);
      if (!registry) {
        const { headers, timeoutMs, signal } = callOptions ?? {};
        registry = await reflect(endpoint, service, { headers, timeoutMs, signal });
        reflected.set(service, registry);
      }
      return callWithJson(endpoint, registry, path, json, callOptions);
    });
  return { ...endpoint, call, ...scope.closable() };
}
