import { findCode } from "../messages/status-codes.js";
import { plural } from "../support/text.js";
import type { Counts, Coverage, MethodRow } from "./data.js";
import type { ReportOptions } from "./options.js";

const sorted = <T>(record: Record<string, T>): [string, T][] =>
  Object.entries(record).toSorted(([a], [b]) => (a < b ? -1 : 1));

export function sumCoverage(parts: readonly Coverage[]): Coverage {
  const sum = (side: keyof Coverage): Counts => {
    const all: Counts = {};
    for (const [method, codes] of parts.flatMap((part) => Object.entries(part[side]))) {
      const total = (all[method] ??= {});
      for (const [code, count] of Object.entries(codes)) total[code] = (total[code] ?? 0) + count;
    }
    const byNumber = (codes: Counts[string]): Counts[string] =>
      Object.fromEntries(
        Object.entries(codes).toSorted(([a], [b]) => (findCode(a) ?? 99) - (findCode(b) ?? 99)),
      );
    return Object.fromEntries(sorted(all).map(([method, codes]) => [method, byNumber(codes)]));
  };
  return { served: sum("served"), mocked: sum("mocked") };
}

/** A call that got UNIMPLEMENTED has reached no implementation, so it counts for nothing. */
const answersIn = (codes: MethodRow["codes"]): string[] =>
  Object.keys(codes).filter((code) => code !== "UNIMPLEMENTED");

const wasCalled = ({ codes }: Pick<MethodRow, "codes">): boolean => answersIn(codes).length > 0;

/** A caller that leaves has not seen the method fail. */
const hasFailed = ({ codes }: Pick<MethodRow, "codes">): boolean =>
  answersIn(codes).some((code) => code !== "OK" && code !== "CANCELLED");

function verdictOn(codes: MethodRow["codes"]): MethodRow["verdict"] {
  if (!wasCalled({ codes })) return codes.UNIMPLEMENTED ? "not implemented" : "never called";
  return hasFailed({ codes }) || !codes.OK ? "" : "only OK";
}

export function rowsOf(counts: Counts): MethodRow[] {
  return Object.entries(counts).map(([method, codes]) => {
    const calls = Object.values(codes).reduce((sum, count) => sum + count, 0);
    return { method, calls, codes, verdict: verdictOn(codes) };
  });
}

/** Empty counts for these methods. A service's name stands for its methods, which only serving it can tell. */
export function listedCoverage(names: readonly string[], served: Counts): Coverage {
  const isServed = (service: string): boolean =>
    Object.keys(served).some((method) => method.startsWith(`${service}/`));
  const methods = names.flatMap((name) =>
    name.includes("/") ? [name] : isServed(name) ? [] : [`${name}/*`],
  );
  return { served: Object.fromEntries(methods.map((method) => [method, {}])), mocked: {} };
}

const MEASURES = {
  methods: { met: wasCalled, did: "called", lacks: "Never called" },
  errors: { met: hasFailed, did: "seen to fail", lacks: "Never seen to fail" },
  ok: {
    met: ({ codes }: MethodRow) => "OK" in codes,
    did: "seen to succeed",
    lacks: "Never seen to succeed",
  },
};

const percentOf = (count: number, rows: readonly MethodRow[]): number =>
  rows.length > 0 ? (100 * count) / rows.length : 0;

export function summarise(rows: readonly MethodRow[]): string {
  if (rows.length === 0) return "No test served or launched a gRPC method.";
  const parts = Object.values(MEASURES).map(({ met, did }) => {
    const count = rows.filter(met).length;
    return `${count} ${did} (${Math.floor(percentOf(count, rows))}%)`;
  });
  return `${plural(rows.length, "served method")}: ${parts.join(", ")}.`;
}

export function unmetThresholds(
  rows: readonly MethodRow[],
  thresholds: ReportOptions["thresholds"] = {},
): string[] {
  return Object.entries(MEASURES).flatMap(([name, { met, did, lacks }]) => {
    const wanted = thresholds[name as keyof typeof MEASURES] ?? 0;
    const missing = rows.filter((row) => !met(row));
    const percent = percentOf(rows.length - missing.length, rows);
    if (percent >= wanted) return [];
    const list =
      rows.length > 0
        ? `${lacks}:${missing.map(({ method }) => `\n  ${method}`).join("")}`
        : "No method was served.";
    return [
      `${Math.floor(percent)}% of served methods were ${did}, and thresholds.${name} is ${wanted}%. ${list}`,
    ];
  });
}

export function printTable(rows: readonly MethodRow[]): string {
  const cells = rows.map(({ method, calls, codes, verdict }) => {
    const seen = Object.entries(codes).map(([code, count]) => `${code} ${count}`);
    return [
      method,
      String(calls),
      [seen.join(", "), verdict && (calls > 0 ? `(${verdict})` : verdict)]
        .filter(Boolean)
        .join(" "),
    ];
  });
  const lines = [["method", "calls", "codes seen"], ...cells];
  const width = (column: number): number =>
    lines.reduce((most, line) => Math.max(most, line[column]!.length), 0);
  const [first, second] = [width(0), width(1)];
  return lines
    .map(
      ([method, calls, seen]) => `  ${method!.padEnd(first)}  ${calls!.padStart(second)}  ${seen}`,
    )
    .join("\n");
}
