/**
 * Snapshots are stored in users' repositories, so this prints a message's object as it is, and the
 * same whichever schemas are known. A schema only settles whether an object is a oneof or a map.
 */
import { isError } from "../../support/call-site.js";
import type { OneofChoice, MessageAdapter } from "../form.js";
import { printKey, printLeaf } from "./print.js";
import { type Shape, shapeIn } from "../shape.js";
import { formatTimestamp } from "../times.js";
import { type Fields, hasFields, isMap, toBigInt } from "../values.js";
import { TIMESTAMP } from "../well-known.js";

const MAX_DEPTH = 100;

function choiceAt(
  key: string,
  value: unknown,
  shape: Shape | undefined,
  adapter: MessageAdapter,
): OneofChoice | undefined {
  const choice = hasFields(value) ? adapter.oneofChoiceIn(value) : undefined;
  if (shape) return shape.oneofs().has(key) ? choice : undefined;
  return choice?.name === undefined || choice.value !== undefined ? choice : undefined;
}

export function printForSnapshot(
  value: unknown,
  adapter: MessageAdapter,
  indent: string,
  known?: Shape,
  depth = 0,
): string {
  if (isError(value) || (!hasFields(value) && !Array.isArray(value))) return printLeaf(value, true);
  if (depth > MAX_DEPTH) return "…";
  const inner = (item: unknown, shape?: Shape): string =>
    printForSnapshot(item, adapter, `${indent}  `, shape, depth + 1);
  const block = ([open, close]: string, parts: string[]): string =>
    parts.length === 0
      ? `${open}${close}`
      : `${open}\n${parts.map((part) => `${indent}  ${part},\n`).join("")}${indent}${close}`;
  if (Array.isArray(value))
    return block(
      "[]",
      value.map((item) => inner(item, known)),
    );

  const fields: Fields = isMap(value)
    ? Object.fromEntries(value)
    : (adapter.open(value)?.fields ?? value);
  const typeName = typeof value.$typeName === "string" ? value.$typeName : undefined;
  const time =
    typeName === TIMESTAMP.typeName &&
    formatTimestamp({ seconds: toBigInt(fields.seconds) ?? 0n, nanos: Number(fields.nanos ?? 0) });
  if (time) return `Timestamp(${time})`;

  const shape = typeName ? (adapter.shapeOf(value) ?? known) : undefined;
  const entries = Object.entries(fields).flatMap(([key, item]): [string, unknown][] => {
    const choice = typeName ? choiceAt(key, item, shape, adapter) : undefined;
    if (choice) return choice.name === undefined ? [] : [[choice.name, choice.value]];
    return item === undefined ? [] : [[key, item]];
  });
  const parts = entries
    .toSorted(([a], [b]) => (a < b ? -1 : 1))
    .map(
      ([key, item]) =>
        `${printKey(key)}: ${inner(item, typeName ? shapeIn(shape?.fields().get(key)?.type) : known)}`,
    );
  return (typeName ? `${typeName} ` : "") + block("{}", parts);
}
