/** Writes one field in the wire format. Each value is a scalar as a `Form` holds it, or a message's bytes. */
import { type Field, scalarOf } from "../shape.js";
import { WireWriter } from "./wire.js";

export function writeSingle(
  writer: WireWriter,
  { type, number, delimited }: Field,
  value: unknown,
): void {
  if (type.kind === "message") writer.message(number, value as Uint8Array, delimited);
  else writer.field(number, scalarOf(type), value);
}

export function writeList(writer: WireWriter, field: Field, values: readonly unknown[]): void {
  if (!field.packed || values.length === 0) {
    for (const value of values) writeSingle(writer, field, value);
    return;
  }
  const run = new WireWriter();
  for (const value of values) run.scalar(scalarOf(field.type), value);
  writer.message(field.number, run.finish());
}

export function writeEntry(writer: WireWriter, field: Field, key: unknown, value: unknown): void {
  const entry = new WireWriter().field(1, field.keyType!, key);
  writeSingle(entry, { ...field, number: 2, delimited: false }, value);
  writer.message(field.number, entry.finish());
}
