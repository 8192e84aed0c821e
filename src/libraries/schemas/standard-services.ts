/** The schemas of gRPC's health and reflection services: their names and numbers, as specified. */
import type { DescService } from "@bufbuild/protobuf";
import { lazy } from "../../support/lazy-require.js";
import { protobuf, wellKnown } from "../protobuf-es.js";
import { fieldType, LABELS } from "./descriptors.js";
import { registryOf } from "./registry.js";

/** Each field is "number name type". A type with `[]` repeats; `|` puts the field in the oneof. */
function message(name: string, fields: string[], oneof?: string): object {
  return {
    name,
    oneofDecl: oneof ? [{ name: oneof }] : [],
    field: fields.map((text) => {
      const [, member, number, field, type, list] = /^(\|?)(\d+) (\w+) (\w+)(\[\])?$/.exec(text)!;
      const typed = fieldType(type!);
      return {
        name: field,
        number: Number(number),
        label: list ? LABELS.repeated : LABELS.optional,
        ...typed,
        ...(member && { oneofIndex: 0 }),
      };
    }),
  };
}

function service(
  file: string,
  packageName: string,
  name: string,
  method: object[],
  messageType: object[],
): DescService {
  const proto = protobuf().create(wellKnown().FileDescriptorProtoSchema, {
    name: file,
    package: packageName,
    syntax: "proto3",
    messageType,
    service: [{ name, method }],
  });
  return registryOf([proto]).getService(`${packageName}.${name}`)!;
}

export const SERVING = 1;
export const SERVICE_UNKNOWN = 3;

export const healthService: () => DescService = lazy(() => {
  const call = { inputType: "HealthCheckRequest", outputType: "HealthCheckResponse" };
  const value = ["UNKNOWN", "SERVING", "NOT_SERVING", "SERVICE_UNKNOWN"].map((name, number) => ({
    name,
    number,
  }));
  return service(
    "grpc/health/v1/health.proto",
    "grpc.health.v1",
    "Health",
    [
      { name: "Check", ...call },
      { name: "Watch", ...call, serverStreaming: true },
    ],
    [
      message("HealthCheckRequest", ["1 service string"]),
      {
        ...message("HealthCheckResponse", ["1 status ServingStatus"]),
        enumType: [{ name: "ServingStatus", value }],
      },
    ],
  );
});

/** Newest first. */
export const reflectionServices: () => DescService[] = lazy(() =>
  ["v1", "v1alpha"].map((version) =>
    service(
      `grpc/reflection/${version}/reflection.proto`,
      `grpc.reflection.${version}`,
      "ServerReflection",
      [
        {
          name: "ServerReflectionInfo",
          inputType: "ServerReflectionRequest",
          outputType: "ServerReflectionResponse",
          clientStreaming: true,
          serverStreaming: true,
        },
      ],
      [
        message(
          "ServerReflectionRequest",
          [
            "1 host string",
            "|3 file_by_filename string",
            "|4 file_containing_symbol string",
            "|5 file_containing_extension ExtensionRequest",
            "|6 all_extension_numbers_of_type string",
            "|7 list_services string",
          ],
          "message_request",
        ),
        message("ExtensionRequest", ["1 containing_type string", "2 extension_number int32"]),
        message(
          "ServerReflectionResponse",
          [
            "1 valid_host string",
            "2 original_request ServerReflectionRequest",
            "|4 file_descriptor_response FileDescriptorResponse",
            "|5 all_extension_numbers_response ExtensionNumberResponse",
            "|6 list_services_response ListServiceResponse",
            "|7 error_response ErrorResponse",
          ],
          "message_response",
        ),
        message("FileDescriptorResponse", ["1 file_descriptor_proto bytes[]"]),
        message("ExtensionNumberResponse", [
          "1 base_type_name string",
          "2 extension_number int32[]",
        ]),
        message("ListServiceResponse", ["1 service ServiceResponse[]"]),
        message("ServiceResponse", ["1 name string"]),
        message("ErrorResponse", ["1 error_code int32", "2 error_message string"]),
      ],
    ),
  ),
);
