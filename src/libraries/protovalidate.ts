/** Rules are read from the schema's own copy of validate.proto. The library only evaluates them. */
import type {
  DescExtension,
  DescField,
  DescFile,
  DescMessage,
  DescOneof,
  Message,
} from "@bufbuild/protobuf";
import type { FileDescriptorProto } from "@bufbuild/protobuf/wkt";
import { requireHere } from "../platform/index.js";
import { kitError } from "../support/errors.js";
import { lazy, lazyOptional } from "../support/lazy-require.js";
import { memoize } from "../support/memoize.js";
import { protobuf, withImports } from "./protobuf-es.js";

export const RULES_FILE = "buf/validate/validate.proto";

export interface Violation {
  ruleId: string;
  /** The steps to the field. Empty for a rule of the whole message. */
  field: { kind: string; name?: string }[];
  /** True if it is the key of a map that breaks the rule. */
  forKey?: boolean;
  toString(): string;
}

interface Validator {
  validate(
    schema: DescMessage,
    message: Message,
  ): { kind: string; error?: Error; violations?: Violation[] };
}

const library = lazyOptional<{ createValidator(): Validator }>(
  "@bufbuild/protovalidate",
  "A schema with protovalidate rules",
);
const validator = lazy(() => library().createValidator());

export function loadValidator(): void {
  validator();
}

export function violationsOf(schema: DescMessage, message: Message): Violation[] {
  const { kind, error, violations = [] } = validator().validate(schema, message);
  if (kind === "error")
    throw kitError(
      `A protovalidate rule of ${schema.typeName} cannot be evaluated: ${error!.message}`,
      { cause: error },
    );
  return violations;
}

/** Few projects keep validate.proto on disk, but the library brings it. */
export function installedRulesFile(): FileDescriptorProto | undefined {
  try {
    return requireHere("@bufbuild/protovalidate/gen/buf/validate/validate_pb.js")
      .file_buf_validate_validate.proto;
  } catch {
    return undefined;
  }
}

const extensionsFor = memoize((root: DescFile): DescExtension[] =>
  withImports([root])
    .flatMap(({ extensions }) => extensions)
    .filter(({ typeName }) => typeName.startsWith("buf.validate.")),
);

/** Its `buf.validate.FieldRules`, `MessageRules` or `OneofRules`. */
export function rulesOf(owner: DescField | DescMessage | DescOneof): any {
  const { file } = owner.kind === "message" ? owner : owner.parent;
  const extension = extensionsFor(file).find(({ name }) => name === owner.kind);
  const { getOption, hasOption } = protobuf() as any;
  return extension && hasOption(owner, extension) ? getOption(owner, extension) : undefined;
}

/** A message and all that it can hold. */
export function messagesWithin(schema: DescMessage): DescMessage[] {
  const all = new Set([schema]);
  for (const { fields } of all) for (const { message } of fields) if (message) all.add(message);
  return [...all];
}

export function hasRules(schema: DescMessage): boolean {
  return messagesWithin(schema).some((each) =>
    [each, ...each.fields, ...each.oneofs].some((owner) => rulesOf(owner)),
  );
}
