import { wire } from "../messages/schema-shape.js";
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
    if (typeof value !== "string") throw badArgument(`The label ${name}`, "a string", value);
  return labels.toSorted(([a], [b]) => Buffer.compare(Buffer.from(a), Buffer.from(b)));
}

/** The body of a Prometheus remote write 1.0 request: a `WriteRequest`, compressed with snappy. */
export function remoteWritePayload(samples: readonly Sample[]): Uint8Array<ArrayBuffer> {
  if (!Array.isArray(samples)) throw badArgument("The samples", "an array", samples);
  const { BinaryWriter, WireType } = wire();
  const writer = new BinaryWriter();
  const now = wallClock();
  const open = (field: number): typeof writer => writer.tag(field, WireType.LengthDelimited).fork();
  for (const sample of samples) {
    open(1);
    for (const [name, value] of labelsOf(sample)) {
      open(1)
        .tag(1, WireType.LengthDelimited)
        .string(name)
        .tag(2, WireType.LengthDelimited)
        .string(value)
        .join();
    }
    const timestamp = Math.round(Number(sample.timestamp ?? now));
    if (!Number.isSafeInteger(timestamp))
      throw badArgument("A timestamp", "a Date or milliseconds", sample.timestamp);
    open(2)
      .tag(1, WireType.Bit64)
      .double(sample.value)
      .tag(2, WireType.Varint)
      .int64(timestamp)
      .join();
    writer.join();
  }
  return new Uint8Array(snappy().compress(Buffer.from(writer.finish())));
}
