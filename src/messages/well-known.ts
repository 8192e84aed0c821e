import { plainFields } from "./plain.js";
import { knownShapes } from "./shape.js";
import {
  chosenCase,
  type Fields,
  hasFields,
  isBookkeeping,
  isBytes,
  isDate,
  toBigInt,
} from "./values.js";

const BILLION = 1_000_000_000n;

function onlyKeys(message: Fields, ...keys: string[]): boolean {
  return Object.keys(message).every((key) => keys.includes(key) || isBookkeeping(key));
}

/** A `Timestamp`, `Duration`, `Date`, RFC 3339 time or "1.5s", in nanoseconds. */
export function nanosecondsOf(value: unknown): bigint | undefined {
  if (isDate(value))
    return Number.isNaN(value.getTime()) ? undefined : BigInt(value.getTime()) * 1_000_000n;
  if (hasFields(value)) {
    const time = plainFields(value);
    const seconds = onlyKeys(time, "seconds", "nanos") ? toBigInt(time.seconds ?? 0) : undefined;
    return seconds === undefined ? undefined : seconds * BILLION + (toBigInt(time.nanos) ?? 0n);
  }
  if (typeof value !== "string") return undefined;
  const fraction = BigInt((/\.(\d{1,9})/.exec(value)?.[1] ?? "").padEnd(9, "0"));
  const duration = /^(-?)(\d+)(?:\.\d{1,9})?s$/.exec(value);
  if (duration) return (BigInt(duration[2]!) * BILLION + fraction) * (duration[1] ? -1n : 1n);
  const whole = /^\d{4}-\d\d-\d\dT/.test(value) ? Date.parse(value.replace(/\.\d+/, "")) : NaN;
  return Number.isNaN(whole) ? undefined : BigInt(whole) * 1_000_000n + fraction;
}

export function printTimestamp(nanoseconds: bigint): string | undefined {
  const nanos = ((nanoseconds % BILLION) + BILLION) % BILLION;
  const date = new Date(Number((nanoseconds - nanos) / 1_000_000n));
  const fraction = `.${String(nanos).padStart(9, "0")}`.replace(/(?:\.?000)+$/, "");
  return Number.isNaN(date.getTime()) ? undefined : date.toISOString().replace(".000", fraction);
}

export function isWrapper(message: Fields, typeName: string | undefined): boolean {
  if (typeName)
    return /^google\.protobuf\.\w+Value$/.test(typeName) && !typeName.endsWith("ListValue");
  return "value" in message && onlyKeys(message, "value");
}

/** The JSON that a `Struct`, `Value` or `ListValue` message stands for. */
export function jsonOf(value: unknown, typeName: string): unknown {
  const message = plainFields(value as Fields);
  const inner = (item: unknown): unknown => jsonOf(item, "google.protobuf.Value");
  if (typeName.endsWith(".ListValue")) return ((message.values ?? []) as unknown[]).map(inner);
  if (typeName.endsWith(".Struct")) {
    return Object.fromEntries(
      Object.entries(message.fields ?? {}).map(([key, item]) => [key, inner(item)]),
    );
  }
  const choice = chosenCase(message.kind);
  const flat = Object.entries(message).find(([key, item]) => key.endsWith("Value") && item != null);
  const [kind, content] = choice ? [choice.name, choice.value] : (flat ?? []);
  if (kind === "listValue") return jsonOf(content, "google.protobuf.ListValue");
  if (kind !== "structValue") return kind === "nullValue" ? null : content;
  return jsonOf(content, "google.protobuf.Struct");
}

/** The parts of an `Any`, and its content if we have met its schema. */
export function openAny(message: Fields): { typeName: string; content?: unknown } | undefined {
  const url = message.typeUrl ?? message.type_url;
  if (typeof url !== "string" || !url.includes("/")) return undefined;
  if (!onlyKeys(message, "typeUrl", "type_url", "value")) return undefined;
  const typeName = url.slice(url.lastIndexOf("/") + 1);
  const bytes = message.value ?? new Uint8Array();
  try {
    return {
      typeName,
      content: isBytes(bytes) ? knownShapes.get(typeName)?.()?.decode?.(bytes) : undefined,
    };
  } catch {
    // Bytes that do not parse are compared and shown as bytes.
    return { typeName };
  }
}
