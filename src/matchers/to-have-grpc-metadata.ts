import { stateOf } from "../calls/logged-call.js";
import { messageAdapter } from "../libraries/message-adapter.js";
import { isTaggedMessage } from "../libraries/type-tags.js";
import {
  checkMetadataPattern,
  compareMetadata,
  isMetadata,
  type LoggedMetadata,
  loggedMetadata,
  printMetadata,
} from "../messages/metadata.js";
import { printDifferences } from "../messages/print/print.js";
import { describeStatus } from "../messages/status-codes.js";
import { isPlain } from "../messages/values.js";
import { kitTypeError } from "../support/errors.js";
import { matchStatus } from "./outcome.js";
import { VerdictBuilder, type MatcherContext, type Verdict } from "./verdict.js";

/** protobuf-ts returns metadata as a plain object. */
function isHeaderRecord(value: unknown): boolean {
  if (!isPlain(value) || Object.getPrototypeOf(Object.getPrototypeOf(value) ?? value) !== null)
    return false;
  if (
    messageAdapter.open(value) ||
    isTaggedMessage(value) ||
    stateOf(value) ||
    Object.getOwnPropertySymbols(value).length > 0
  )
    return false;
  return Object.values(value)
    .flat()
    .every((part) => typeof part === "string");
}

export function toHaveGrpcMetadata(
  this: MatcherContext,
  received: unknown,
  entries: unknown,
): Verdict | Promise<Verdict> {
  const pattern = checkMetadataPattern("The argument of toHaveGrpcMetadata()", entries);
  if (Object.keys(pattern).length === 0)
    throw kitTypeError("toHaveGrpcMetadata() with no entries could never fail. Name at least one.");
  const verdicts = new VerdictBuilder(this, "toHaveGrpcMetadata");
  const expected = `the metadata ${Object.keys(pattern).join(", ")}`;

  const decide = (sources: LoggedMetadata[], from = ""): [pass: boolean, lines: () => string[]] => {
    const differences = compareMetadata(pattern, ...sources);
    const lines = (): string[] => [
      `Expected: ${verdicts.not}${expected}`,
      `Received: ${from}${
        sources
          .map((source) => printMetadata(source, pattern))
          .filter(Boolean)
          .join(", ") || "no metadata"
      }`,
      ...(differences.length > 0 ? ["", printDifferences(differences)] : []),
    ];
    return [differences.length === 0, lines];
  };

  if (isMetadata(received) || isHeaderRecord(received))
    return verdicts.verdict(...decide([loggedMetadata(received)]));
  return matchStatus(this, verdicts, received, expected, (status) => {
    const ended = describeStatus(status.code, status.message);
    if (status.metadata) {
      const [pass, lines] = decide(status.metadata, `${ended} with `);
      return verdicts.onStatus(pass, status, lines);
    }
    return verdicts.undecided(() => [
      `Expected: ${verdicts.not}${expected}`,
      `Received: a call that ended with ${ended}, whose result holds no metadata.`,
      "Give the matcher the logged call (server.calls[0]), or what onHeader or onTrailer got.",
    ]);
  });
}
