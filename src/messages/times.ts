import type { MessageForm } from "./form.js";
import type { WellKnownKind } from "./shape.js";
import { isDate } from "./values.js";

const BILLION = 1_000_000_000n;
const RFC_3339 = /^(\d{4}-\d\d-\d\d)T(\d\d:\d\d:\d\d)(?:\.(\d{1,9}))?(Z|[+-]\d\d:\d\d)$/i;
const SECONDS = /^(-?)(\d{1,12})(?:\.(\d{1,9}))?s$/;

export interface Time {
  seconds: bigint;
  nanos: number;
}

const nanosIn = (fraction = ""): number => Number(fraction.padEnd(9, "0"));

function parseInstant(value: unknown): Time | undefined {
  if (isDate(value)) {
    const seconds = Math.floor(value.getTime() / 1000);
    if (Number.isNaN(seconds)) return undefined;
    return { seconds: BigInt(seconds), nanos: (value.getTime() - seconds * 1000) * 1e6 };
  }
  const [, day, clock, fraction, zone] = (typeof value === "string" && RFC_3339.exec(value)) || [];
  const ms = Date.parse(`${day}T${clock}${zone}`);
  // `Date.parse` turns the 30th of February into a day of March.
  if (Number.isNaN(ms) || !new Date(day!).toISOString().startsWith(day!)) return undefined;
  return { seconds: BigInt(ms / 1000), nanos: nanosIn(fraction) };
}

function parseDuration(value: unknown): Time | undefined {
  const parts = typeof value === "string" ? SECONDS.exec(value) : null;
  if (!parts) return undefined;
  const nanos = nanosIn(parts[3]);
  return { seconds: BigInt(parts[1]! + parts[2]!), nanos: parts[1] ? 0 - nanos : nanos };
}

/** A `Date`, an RFC 3339 time or "1.5s", whichever `role` takes. */
export function parseTime(value: unknown, role: WellKnownKind): Time | undefined {
  if (role === "time") return parseInstant(value) ?? parseDuration(value);
  return role === "timestamp" ? parseInstant(value) : parseDuration(value);
}

export function timeIn({ fields }: MessageForm): Time | undefined {
  const [seconds, nanos] = ["seconds", "nanos"].map((name) => {
    const form = fields.get(name);
    if (!form || form.kind === "unset") return 0;
    return form.kind === "scalar" ? (form.value as bigint | number) : undefined;
  });
  if (seconds === undefined || nanos === undefined) return undefined;
  return { seconds: BigInt(seconds), nanos: Number(nanos) };
}

const fractionOf = (nanos: bigint): string =>
  `.${String(nanos).padStart(9, "0")}`.replace(/(?:\.?000)+$/, "");

export function formatTimestamp({ seconds, nanos }: Time): string | undefined {
  const total = seconds * BILLION + BigInt(nanos);
  const rest = ((total % BILLION) + BILLION) % BILLION;
  const date = new Date(Number((total - rest) / 1_000_000n));
  if (Number.isNaN(date.getTime())) return undefined;
  return date.toISOString().replace(".000", fractionOf(rest));
}

export function formatDuration({ seconds, nanos }: Time): string {
  const total = seconds * BILLION + BigInt(nanos);
  const size = total < 0n ? -total : total;
  return `${total < 0n ? "-" : ""}${size / BILLION}${fractionOf(size % BILLION)}s`;
}

const SECONDS_RANGE = {
  timestamp: [-62_135_596_800n, 253_402_300_799n],
  duration: [-315_576_000_000n, 315_576_000_000n],
} as const;

/** Whether protobuf allows this time: the years 1 to 9999, or 10,000 years in either direction. */
export function isTimeInRange({ seconds }: Time, role: "timestamp" | "duration"): boolean {
  const [least, most] = SECONDS_RANGE[role];
  return seconds >= least && seconds <= most;
}
