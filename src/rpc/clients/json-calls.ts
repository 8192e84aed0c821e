import type { DescMethod, FileRegistry } from "@bufbuild/protobuf";
import { splitPath, streamsRequests, streamsResponses } from "../../libraries/method.js";
import { readDescriptorSet } from "../../libraries/schemas/descriptor-set.js";
import { serviceIn } from "../../libraries/schemas/load-service.js";
import { readProtoFiles } from "../../libraries/schemas/proto/read-files.js";
import type { CallOptions } from "../../libraries/service-types.js";
import { kitTypeError } from "../../support/errors.js";
import { lazy } from "../../support/lazy-require.js";
import { suggest } from "../../support/nearest.js";
import { badArgument } from "../../support/options.js";
import type { Endpoint } from "./endpoint.js";
import { messageFromJson, messageToJson } from "./json-messages.js";
import { reflect } from "./reflection-client.js";
import type { Remote, RemoteOptions } from "./remote.js";

function methodIn(registry: FileRegistry, path: string): DescMethod {
  const { service, name } = splitPath(path);
  const { methods } = serviceIn(registry, service);
  const method = methods.find((each) => each.name === name || each.localName === name);
  if (method) return method;
  throw kitTypeError(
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

export function jsonCaller(
  endpoint: Endpoint,
  { proto, includeDirs = [], descriptorSet }: RemoteOptions,
): Remote["call"] {
  const givenSchema = lazy(() => {
    if (proto !== undefined) return readProtoFiles([proto].flat(), includeDirs);
    return descriptorSet === undefined ? undefined : readDescriptorSet(descriptorSet);
  });
  const reflected = new Map<string, FileRegistry>();
  return async (path, json, callOptions) => {
    const service = typeof path === "string" ? splitPath(path).service : "";
    if (!service) throw badArgument("The method", 'written as "pkg.Service/Method"', path);
    let registry = givenSchema() ?? reflected.get(service);
    if (!registry) {
      const { headers, timeoutMs, signal } = callOptions ?? {};
      registry = await reflect(endpoint, service, { headers, timeoutMs, signal });
      reflected.set(service, registry);
    }
    return callWithJson(endpoint, registry, path, json, callOptions);
  };
}
