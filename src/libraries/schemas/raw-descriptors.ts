/** Reads file descriptors without protobuf-es, which a grpc-js user's test need not load. */
import { decodeMessage } from "../../messages/wire/decode.js";
import { declareField as field, Shape } from "../../messages/shape.js";

export interface RawField {
  name: string;
  number: number;
  label?: number;
  type?: number;
  typeName?: string;
  options?: { packed?: boolean; debugRedact?: boolean };
  oneofIndex?: number;
}

export interface RawEnum {
  name: string;
  value?: { name: string; number?: number }[];
}

export interface RawMessage {
  name: string;
  field?: RawField[];
  nestedType?: RawMessage[];
  enumType?: RawEnum[];
  oneofDecl?: { name: string }[];
  options?: { mapEntry?: boolean };
}

export interface RawFile {
  package?: string;
  syntax?: string;
  messageType?: RawMessage[];
  enumType?: RawEnum[];
  service?: { name: string; method?: { name: string; inputType: string; outputType: string }[] }[];
}

type Declared = ReturnType<typeof field>;

const LIST = { isList: true };
const NAME = field(1, "name", "string");

function message(...fields: Declared[]): () => Shape {
  const shape = new Shape("descriptor", () => fields);
  return () => shape;
}

const ENUM = message(NAME, field(2, "value", message(NAME, field(2, "number", "int32")), LIST));
const FIELD = message(
  NAME,
  field(3, "number", "int32"),
  field(4, "label", "int32"),
  field(5, "type", "int32"),
  field(6, "typeName", "string"),
  field(8, "options", message(field(2, "packed", "bool"), field(16, "debugRedact", "bool"))),
  field(9, "oneofIndex", "int32"),
);
const MESSAGE: () => Shape = message(
  NAME,
  field(2, "field", FIELD, LIST),
  field(3, "nestedType", () => MESSAGE(), LIST),
  field(4, "enumType", ENUM, LIST),
  field(7, "options", message(field(7, "mapEntry", "bool"))),
  field(8, "oneofDecl", message(NAME), LIST),
);
const METHOD = message(NAME, field(2, "inputType", "string"), field(3, "outputType", "string"));
const FILE = message(
  field(2, "package", "string"),
  field(4, "messageType", MESSAGE, LIST),
  field(5, "enumType", ENUM, LIST),
  field(6, "service", message(NAME, field(2, "method", METHOD, LIST)), LIST),
  field(12, "syntax", "string"),
);

export const decodeRawFile = (bytes: Uint8Array): RawFile => decodeMessage(bytes, FILE());
