/** What the kit says once it has written a recording, so that a wrong guess or a lost call is seen. */
import type { RpcMethod } from "../../../libraries/method.js";
import { MIN_SEARCHED_LENGTH } from "../../../messages/secrets/values.js";
import { plural } from "../../../support/text.js";
import type { StoredCall } from "../file/format.js";
import { firstOf, shortPath } from "../wording.js";
import type { Composed } from "./compose.js";

/** A text that is equal for two calls that ask the same, whatever their placeholders' numbers. */
export const requestKeyOf = ({ method, messages }: StoredCall): string =>
  JSON.stringify([method, ...messages.filter((event) => "request" in event)]).replace(
    /<redacted:\d+>/g,
    "<redacted>",
  );

/** The methods of the old calls that the new file lacks, each with its count. */
function lostCalls(old: readonly StoredCall[], kept: readonly StoredCall[]): Map<string, number> {
  const spare = new Map<string, number>();
  for (const question of kept.map(requestKeyOf))
    spare.set(question, (spare.get(question) ?? 0) + 1);
  const lost = new Map<string, number>();
  for (const call of old) {
    const count = spare.get(requestKeyOf(call)) ?? 0;
    spare.set(requestKeyOf(call), count - 1);
    if (count <= 0) lost.set(call.method, (lost.get(call.method) ?? 0) + 1);
  }
  return lost;
}

const listed = (title: string, names: Iterable<string>): string[] => {
  const all = [...names];
  return all.length > 0
    ? [`${title}: ${all.slice(0, 50).join(", ")}${all.length > 50 ? ", …" : ""}.`]
    : [];
};

export function summaryOf(
  file: string,
  { stored, draft, redaction }: Composed,
  called: readonly RpcMethod[],
  old: readonly StoredCall[],
): string[] {
  const { hidden, tooShort } = redaction;
  const lost = lostCalls(old, stored.calls);
  const lostCount = [...lost.values()].reduce((sum, count) => sum + count, 0);
  const withoutSchema = new Set(
    called.filter((method) => !method.file()).map(({ service }) => service),
  );
  const isEmpty = hidden.fields.size + hidden.headers.size + hidden.copies.size === 0;
  return [
    `recorded ${plural(draft.calls.length, "call")} in ${shortPath(file)}.`,
    ...(isEmpty ? ["Nothing was redacted."] : []),
    ...listed("Redacted fields", hidden.fields),
    ...listed("Redacted headers", hidden.headers),
    ...listed("Copies of secrets were also redacted in", hidden.copies),
    ...listed(
      `Values under ${MIN_SEARCHED_LENGTH} bytes are not searched for elsewhere, as in`,
      tooShort,
    ),
    ...[...withoutSchema].map(
      (service) =>
        `The code of ${service} has no schema, so the kit cannot see debug_redact. Give rpc.replay() loadService("<file>.proto", "${service}"), or name such fields in "redact".`,
    ),
    ...[...draft.unreadable.types].map(
      (type) =>
        `The kit cannot see the fields of ${type}, so a secret in one is not known by its name. Give its schema in the option "types".`,
    ),
    ...(draft.unreadable.hasUnknownFields
      ? [
          'The kit cannot see the fields under "$unknown", which the schema lacks. Give rpc.replay() the newest schema.',
        ]
      : []),
    ...(lostCount > 0
      ? [
          `The file had ${plural(old.length, "call")}, and now has ${stored.calls.length}. It no longer has ${lostCount} of the old ones:`,
          ...firstOf([...lost].map(([method, count]) => `  ${method}: ${plural(count, "call")}`)),
        ]
      : []),
  ];
}
