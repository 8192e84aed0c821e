import type { DescMessage } from "@bufbuild/protobuf";
import { messagesWithin, RULES_FILE } from "../libraries/protovalidate.js";
import { skippedOptions } from "../libraries/schemas/proto/skipped-options.js";
import { kitError } from "../support/errors.js";

/** Throws where a schema has rules that could not be read. */
export function checkRulesWereRead(schema: DescMessage): void {
  const lost = messagesWithin(schema)
    .flatMap(({ file }) => skippedOptions(file))
    .find((option) => option.includes("buf.validate"));
  if (lost)
    throw kitError(
      `The rules of ${schema.typeName} were not read, since ${RULES_FILE} was not found. Install @bufbuild/protovalidate, or give loadService() its folder in "includeDirs".`,
    );
}
