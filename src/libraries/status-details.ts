/** The rich details of a status, by their type's name. The standard ones need no schema from the user. */
import { declareField as field, type Field, Shape } from "../messages/shape.js";
import { DURATION } from "../messages/well-known.js";
import type { Form } from "../messages/form.js";
import { decodeMessage } from "../messages/wire/decode.js";
import { kitTypeError } from "../support/errors.js";
import { lazy } from "../support/lazy-require.js";
import { suggest } from "../support/nearest.js";
import { knownType } from "./known-types.js";
import { receivedForm } from "./message-adapter.js";

const message = (name: string, ...fields: Field[]): Shape =>
  new Shape(`google.rpc.${name}`, () => fields);

/** String fields that are numbered from 1. */
const strings = (...names: string[]): Field[] =>
  names.map((name, index) => field(index + 1, name, "string"));

const listOf = (name: string, item: Shape): Field => field(1, name, () => item, { isList: true });

/** The messages of google/rpc/error_details.proto. */
const standardDetails = lazy((): Shape[] => {
  const localized = message("LocalizedMessage", ...strings("locale", "message"));
  const quotaViolation = message(
    "QuotaFailure.Violation",
    ...strings("subject", "description", "apiService", "quotaMetric", "quotaId"),
    field(6, "quotaDimensions", "string", { keyType: "string" }),
    field(7, "quotaValue", "int64"),
    field(8, "futureQuotaValue", "int64", { presence: true }),
  );
  const fieldViolation = message(
    "BadRequest.FieldViolation",
    ...strings("field", "description", "reason"),
    field(4, "localizedMessage", () => localized, { presence: true }),
  );
  const precondition = message(
    "PreconditionFailure.Violation",
    ...strings("type", "subject", "description"),
  );
  return [
    message(
      "ErrorInfo",
      ...strings("reason", "domain"),
      field(3, "metadata", "string", { keyType: "string" }),
    ),
    message(
      "RetryInfo",
      field(1, "retryDelay", () => DURATION, { presence: true }),
    ),
    message(
      "DebugInfo",
      field(1, "stackEntries", "string", { isList: true }),
      field(2, "detail", "string"),
    ),
    message("QuotaFailure", listOf("violations", quotaViolation)),
    message("PreconditionFailure", listOf("violations", precondition)),
    message("BadRequest", listOf("fieldViolations", fieldViolation)),
    message("RequestInfo", ...strings("requestId", "servingData")),
    message("ResourceInfo", ...strings("resourceType", "resourceName", "owner", "description")),
    message("Help", listOf("links", message("Help.Link", ...strings("description", "url")))),
    localized,
  ];
});

/** A standard detail, or a type that one of this test's services imports. */
export const findDetailShape = (typeName: string): Shape | undefined =>
  standardDetails().find((shape) => shape.typeName === typeName) ?? knownType(typeName);

export function detailShape(typeName: string): Shape {
  const shape = findDetailShape(typeName);
  if (shape) return shape;
  const names = standardDetails().map((each) => each.typeName);
  throw kitTypeError(
    `No schema is known for the detail "${typeName}". Give its protobuf-es schema in place of its name. ${suggest(typeName, names)}`,
  );
}

/** Throws if the bytes are not a protobuf message. */
export const detailForm = (bytes: Uint8Array, shape: Shape): Form =>
  receivedForm(decodeMessage(bytes, shape), shape);

/** A detail's type, and its fields if they can be read. */
export function printDetail(
  { typeName, bytes }: { typeName: string; bytes: Uint8Array },
  print: (form: Form) => string,
): string {
  const shape = findDetailShape(typeName);
  try {
    return shape ? `${typeName} ${print(detailForm(bytes, shape))}` : typeName;
  } catch {
    return `${typeName}, whose bytes cannot be read`;
  }
}
