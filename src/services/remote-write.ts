import { WireWriter } from "../messages/wire/wire.js";
import { lazyRequire } from "../support/lazy-require.js";
import { badArgument, checkOptions } from "../support/options.js";
import { wallClock } from "../support/real-clock.js";

const snappy = lazyRequire<{ compress(bytes: Buffer): Buffer }>("snappyjs");

/** One value of a metric. */
export interface Sample {
  /** The metric's name. */
  name: string;
  /** The value. */
  value: number;
  /** The series' labels. Empty ones are left out. */
  labels?: Readonly<Record<string, string>>;
  /** A `Date`, or milliseconds since 1970. Default: now, on the real clock. */
  timestamp?: number | Date;
}

/** Servers silently drop what they cannot read, so it is refused here. */
function labelsOf(sample: Sample): [string, string][] {
  checkOptions("A sample", sample, ["name", "value", "labels", "timestamp"]);
  if (typeof sample?.name !== "string" || sample.name === "")
    throw badArgument("A sample's name", "a string", sample?.name);
  if (typeof sample.value !== "number")
    throw badArgument(`The value of ${sample.name}`, "a number", sample.value);
  const labels = Object.entries({ ...sample.labels, __name__: sample.name });
  for (const [name, value] of labels)
    if (name === "" || typeof value !== "string")
      throw badArgument(`The label "${name}"`, "a named string", value);
  // Remote write forbids an empty label, and Prometheus takes one for none.
  return labels
    .filter(([, value]) => value !== "")
    .toSorted(([a], [b]) => Buffer.compare(Buffer.from(a), Buffer.from(b)));
}

/** The body of a Prometheus remote write 1.0 request: a `WriteRequest`, compressed with snappy. */
export function remoteWritePayload(samples: readonly Sample[]): Uint8Array<ArrayBuffer> {
  if (!Array.isArray(samples)) throw badArgument("The samples", "an array", samples);
  const now = wallClock();
  const request = new WireWriter();
  for (const sample of samples) {
    const series = new WireWriter();
    for (const [name, value] of labelsOf(sample)) {
      series.message(
        1,
        new WireWriter().field(1, "string", name).field(2, "string", value).finish(),
      );
    }
    const timestamp = Math.round(Number(sample.timestamp ?? now));
    if (!Number.isSafeInteger(timestamp))
      throw badArgument("A timestamp", "a Date or milliseconds", sample.timestamp);
    series.message(
      2,
      new WireWriter().field(1, "double", sample.value).field(2, "int64", timestamp).finish(),
    );
    request.message(1, series.finish());
  }
  return new Uint8Array(snappy().compress(Buffer.from(request.finish())));
}
