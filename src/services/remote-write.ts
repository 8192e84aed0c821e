import { BITS_64, DELIMITED, VARINT, WireWriter } from "../messages/wire.js";
import { lazyRequire } from "../support/lazy-require.js";
import { badArgument, checkOptions } from "../support/options.js";
import { wallClock } from "../support/real-clock.js";

const snappy = lazyRequire<{ compress(bytes: Buffer): Buffer }>("snappyjs");

export interface Sample {
  name: string;
  value: number;
  labels?: Readonly<Record<string, string>>;
  /** A `Date`, or milliseconds since 1970. Default: now, on the real clock. */
  timestamp?: number | Date;
}

/** Servers drop what they cannot read without a word, so it is refused here. */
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
  const add = (to: WireWriter, field: number, part: WireWriter): WireWriter =>
    to.tag(field, DELIMITED).bytes(part.finish());
  for (const sample of samples) {
    const series = new WireWriter();
    for (const [name, value] of labelsOf(sample)) {
      add(
        series,
        1,
        new WireWriter()
          .tag(1, DELIMITED)
          .scalar("string", name)
          .tag(2, DELIMITED)
          .scalar("string", value),
      );
    }
    const timestamp = Math.round(Number(sample.timestamp ?? now));
    if (!Number.isSafeInteger(timestamp))
      throw badArgument("A timestamp", "a Date or milliseconds", sample.timestamp);
    add(
      series,
      2,
      new WireWriter()
        .tag(1, BITS_64)
        .scalar("double", sample.value)
        .tag(2, VARINT)
        .varint(timestamp),
    );
    add(request, 1, series);
  }
  return new Uint8Array(snappy().compress(Buffer.from(request.finish())));
}
