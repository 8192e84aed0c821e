import type { FileRegistry } from "@bufbuild/protobuf";
import type { FileDescriptorProto } from "@bufbuild/protobuf/wkt";
import { statusOfError } from "../../calls/status.js";
import { decodeFile, registryOf } from "../../libraries/schemas/registry.js";
import { reflectionServices } from "../../libraries/schemas/standard-services.js";
import type { CallOptions } from "../../libraries/service-types.js";
import { UNIMPLEMENTED } from "../../messages/status-codes.js";
import { kitError, kitTypeError } from "../../support/errors.js";
import { suggest } from "../../support/nearest.js";
import type { Endpoint } from "./endpoint.js";

type Ask = (kind: string, value: string) => Promise<{ case: string; value: any }>;

/** Finds the version of reflection that the server speaks, and the services that it lists. */
async function negotiate(
  endpoint: Endpoint,
  options: CallOptions,
): Promise<{ ask: Ask; services: string[] }> {
  for (const version of reflectionServices()) {
    const client = endpoint.client(version);
    const ask: Ask = async (kind, value) => {
      let answer = { case: "nothing", value: undefined };
      for await (const response of client.serverReflectionInfo(
        [{ messageRequest: { case: kind, value } }],
        options,
      )) {
        answer = response.messageResponse;
      }
      return answer;
    };
    try {
      const listing = await ask("listServices", "*");
      return {
        ask,
        services: (listing.value?.service ?? []).map((service: { name: string }) => service.name),
      };
    } catch (error) {
      if (statusOfError(error)?.code !== UNIMPLEMENTED) throw error;
    }
  }
  throw kitError(
    `${endpoint.address} has no server reflection. Give rpc.connect() the option "proto" or "descriptorSet".`,
  );
}

/** Asks a server for the schema of one service. */
export async function reflect(
  endpoint: Endpoint,
  service: string,
  options: CallOptions,
): Promise<FileRegistry> {
  const { ask, services } = await negotiate(endpoint, options);
  if (!services.includes(service)) {
    throw kitTypeError(
      `${endpoint.address} has no service "${service}". ${suggest(service, services)}`,
    );
  }
  const files = new Map<string, FileDescriptorProto>();
  const fetch = async (kind: string, name: string): Promise<void> => {
    const answer = await ask(kind, name);
    if (answer.case !== "fileDescriptorResponse") {
      throw kitError(
        `Server reflection at ${endpoint.address} returned no schema for ${name}: ${answer.value?.errorMessage ?? answer.case}`,
      );
    }
    for (const file of answer.value.fileDescriptorProto.map(decodeFile))
      if (!files.has(file.name)) files.set(file.name, file);
  };
  await fetch("fileContainingSymbol", service);
  // A server may leave imports out. The loop also visits the files that it adds.
  for (const file of files.values()) {
    for (const name of file.dependency) {
      if (!files.has(name) && !name.startsWith("google/protobuf/"))
        await fetch("fileByFilename", name);
    }
  }
  return registryOf([...files.values()]);
}
