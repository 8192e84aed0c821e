import { currentTest } from "../../lifecycle/test-run.js";
import { inspect } from "../../platform/index.js";
import { isError } from "../../support/call-site.js";
import { clip, plural } from "../../support/text.js";
import type { Difference } from "../compare/difference.js";
import type { NamedStep } from "../field-paths.js";
import {
  type MessageAdapter,
  type Form,
  isDefault,
  type MessageForm,
  NO_LIBRARY,
  resolveUntyped,
  type ScalarForm,
  UNSET,
} from "../form.js";
import { readMessage } from "../read/read.js";
import { currentPolicy, printWithSecretsMasked } from "../secrets/active-policies.js";
import { MASK } from "../secrets/names.js";
import type { Place } from "../secrets/policy.js";
import { byteStringOf } from "../secrets/values.js";
import type { Shape } from "../shape.js";
import { formatDuration, formatTimestamp, timeIn } from "../times.js";
import { asBuffer, isAsymmetric, isBytes, isDate, isLong, isPlain, toBigInt } from "../values.js";
import { typeInUrl } from "../well-known.js";

const MAX_ITEMS = 20;
const MAX_DIFFERENCES = 20;
const MAX_CHARACTERS = 500;
const MAX_BYTES = 32;
const MAX_DEPTH = 8;

/** The form of any value, for printing it as it was written. */
export const asWritten = (value: unknown, adapter: MessageAdapter = NO_LIBRARY): Form =>
  readMessage(value, undefined, "pattern", adapter);

export const printKey = (key: string): string => (/^[$\w]+$/.test(key) ? key : JSON.stringify(key));

/** A value that holds no others. `isWhole` leaves nothing out. */
export function printLeaf(value: unknown, isWhole = false): string {
  if (typeof value === "string")
    return JSON.stringify(isWhole ? value : clip(value, MAX_CHARACTERS));
  if (isLong(value)) return `${toBigInt(value)}n`;
  if (isDate(value)) return `Date(${value.toJSON()})`;
  if (isError(value)) return `${value.name}: ${value.message}`;
  if (isBytes(value)) {
    if (isWhole || value.length <= MAX_BYTES) return `bytes(${asBuffer(value).toString("hex")})`;
    return `bytes(${asBuffer(value).toString("hex", 0, MAX_BYTES)}… ${value.length} in all)`;
  }
  if (isAsymmetric(value)) {
    const matcher = value as { toAsymmetricMatcher?(): string; sample?: unknown };
    return (
      matcher.toAsymmetricMatcher?.() ??
      `${String(matcher)}(${print(asWritten(matcher.sample), undefined, 1)})`
    );
  }
  return value === undefined ? "unset" : inspect(value, { breakLength: Infinity });
}

function printParts(
  [open, close]: string,
  entries: (readonly [string | undefined, Form])[],
  place: Place | undefined,
  depth: number,
  shape?: Shape,
): string {
  if (entries.length === 0) return `${open}${close}`;
  if (depth > MAX_DEPTH) return "…";
  const parts = entries.slice(0, MAX_ITEMS).map(([key, item], index) => {
    if (key === undefined) return print(item, place?.at(index), depth + 1);
    const inner = place?.at({ name: key, field: shape?.fields().get(key) });
    const shownKey = place?.policy.masked(key) ?? key;
    return `${printKey(shownKey)}: ${print(item, inner, depth + 1)}`;
  });
  if (parts.length < entries.length) parts.push(`… ${entries.length - parts.length} more`);
  return open === "[" ? `[${parts.join(", ")}]` : `{ ${parts.join(", ")} }`;
}

function printMessage(form: MessageForm, place: Place | undefined, depth: number): string {
  const { shape, fields, content } = form;
  const url = fields.get("typeUrl")?.source;
  if (content) {
    const name = typeof url === "string" ? `${typeInUrl(url)} ` : "";
    return `Any(${name}${print(content, place, depth + 1)})`;
  }
  if (form.isWhole && shape.role === "time") return printLeaf(form.source);
  const time = (form.isWhole || !form.isWritten) && timeIn(form);
  if (time && shape.role === "duration") return `Duration(${formatDuration(time)})`;
  const instant = time && shape.role === "timestamp" && formatTimestamp(time);
  if (instant) return `Timestamp(${instant})`;
  const shown = [...fields].filter(([name, value]) => {
    if (value.kind === "unset") return false;
    return form.isWritten || shape.fields().get(name)!.presence !== false || !isDefault(value);
  });
  return printParts("{}", shown, place, depth, shape);
}

/** The masked form of a text or of bytes, or `undefined` if there is nothing to mask. */
function printIfSecret({ value }: ScalarForm, place: Place): string | undefined {
  const { policy, path } = place;
  const isText = typeof value === "string";
  if (!isText && !isBytes(value)) return undefined;
  const bytes = isText ? byteStringOf(value) : asBuffer(value).toString("latin1");
  if (place.hides(true)) {
    policy.learn((path.at(-1) as NamedStep).name ?? "", bytes);
    return MASK;
  }
  if (!policy.values.isIn(bytes)) return undefined;
  return isText ? printLeaf(policy.masked(value)) : MASK;
}

/** With a `place`, secrets are masked. */
function print(form: Form, place: Place | undefined, depth: number): string {
  const text = printByKind(form, place, depth);
  // A masked value is still printed first, so that the policy learns the secrets inside it.
  return place?.level === "named" ? MASK : text;
}

function printByKind(form: Form, place: Place | undefined, depth: number): string {
  switch (form.kind) {
    case "untyped": {
      const inner = form.open();
      // With no schema, nothing tells that a number is not a PIN.
      const isNumber = inner.kind === "scalar" && typeof inner.value === "number";
      return isNumber && place?.hides(true) ? MASK : print(inner, place, depth);
    }
    case "message":
      return printMessage(form, place, depth);
    case "list":
      return printParts(
        "[]",
        form.items.map((item) => [undefined, item]),
        place,
        depth,
      );
    case "map":
    case "json":
    case "object": {
      const shown = [...form.entries].filter(([, item]) => item.source !== undefined);
      return printParts("{}", shown, place, depth);
    }
    case "scalar": {
      const masked = place && printIfSecret(form, place);
      if (masked) return masked;
      const text = printLeaf(
        typeof form.source === "object" || isBytes(form.value) ? form.value : form.source,
      );
      if (form.label === undefined) return text;
      return `${form.value} (${form.label})`;
    }
    default: {
      if (isPlain(form.source)) return print(asWritten(form.source), place, depth);
      const text = printLeaf(form.source);
      return place?.policy.masked(text) ?? text;
    }
  }
}

/** A form on one line, for a failure message. */
export function printForm(form: Form): string {
  return clip(print(form, undefined, 0), 600);
}

/** A form that the test did not ask about: short, and with secrets masked. */
export function printFormBriefly(form: Form, most = 160): string {
  const text = printWithSecretsMasked(currentTest(), () => print(form, currentPolicy().root, 0));
  return clip(text, most);
}

const CONTEXT = 12;

/** Two long texts or byte strings, from shortly before the first place where they differ. */
function printAtDifference(a: unknown, b: unknown): [place: string, string, string] | undefined {
  const areTexts = typeof a === "string" && typeof b === "string";
  if (!areTexts && !(isBytes(a) && isBytes(b))) return undefined;
  const sides = [a, b] as (string | Uint8Array)[];
  const most = areTexts ? MAX_CHARACTERS : MAX_BYTES;
  if (sides.every((side) => side.length <= most)) return undefined;
  let at = 0;
  while (at < sides[0]!.length && sides[0]![at] === sides[1]![at]) at++;
  const from = Math.max(at - CONTEXT, 0);
  const to = from + (areTexts ? 80 : MAX_BYTES);
  const [first, second] = sides.map((side) => {
    const part = printLeaf(side.slice(from, to));
    return `${from > 0 ? "…" : ""}${part}${to < side.length ? "…" : ""} (${side.length} in all)`;
  });
  return [`at ${areTexts ? "character" : "byte"} ${at}`, first!, second!];
}

function printDifference({ path, expected = UNSET, received = UNSET, note }: Difference): string[] {
  const label = path ? `${path}: ` : "";
  if (note) return [`! ${label}${note}`];
  const [wanted, got] = [resolveUntyped(expected), resolveUntyped(received)];
  const long =
    wanted.kind === "scalar" && got.kind === "scalar" && printAtDifference(wanted.value, got.value);
  if (long) {
    const [place, first, second] = long;
    const where = path ? `${path}, ${place}` : place;
    return [`- ${where}: ${first}`, `+ ${where}: ${second}`];
  }
  const size = (form: Form): string =>
    wanted.kind === "list" && got.kind === "list"
      ? ` (${plural((form as typeof got).items.length, "item")})`
      : "";
  return [
    `- ${label}${printForm(wanted)}${size(wanted)}`,
    `+ ${label}${printForm(got)}${size(got)}`,
  ];
}

/** A diff, field by field: `-` is expected and `+` is received. */
export function printDifferences(differences: readonly Difference[], indent = "  "): string {
  const lines = differences.slice(0, MAX_DIFFERENCES).flatMap(printDifference);
  const more = differences.length - MAX_DIFFERENCES;
  if (more > 0) lines.push(`… and ${more} more`);
  return lines.map((line) => indent + line).join("\n");
}
