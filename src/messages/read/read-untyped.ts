import { type Form, type ResolvedForm, scalar } from "../form.js";
import { readCondition, type ReadContext } from "./reading.js";
import { hasFields, isBytes, isLong, isMap, isPlain, toBigInt } from "../values.js";

/** One level of a value that no schema describes. `part` converts what it holds. */
export function openUntyped(
  source: unknown,
  reading: ReadContext,
  part: (item: unknown) => Form,
): ResolvedForm {
  if (source == null) return { kind: "unset", source };
  if (isLong(source)) return scalar(toBigInt(source)!, source);
  if (["string", "number", "bigint", "boolean"].includes(typeof source) || isBytes(source))
    return scalar(source as string);
  const condition = readCondition(source, reading, { item: part, whole: part });
  if (condition) return condition;
  if (Array.isArray(source)) return { kind: "list", source, items: Array.from(source, part) };
  if (!isPlain(source) && !isMap(source)) return { kind: "other", source };

  const { adapter } = reading;
  const opened = isMap(source) ? undefined : adapter.open(source);
  const entries = new Map<string, Form>();
  const oneofs = new Map<string, string | undefined>();
  for (const [key, item] of isMap(source) ? source : Object.entries(opened?.fields ?? source)) {
    const choice = hasFields(item) ? adapter.oneofChoiceIn(item) : undefined;
    // A map that was received may have the key "case" too, but then mostly has no "value".
    const isChoice =
      choice &&
      (reading.use !== "received" || choice.name === undefined || choice.value !== undefined);
    if (!isChoice) {
      entries.set(String(key), part(item));
      continue;
    }
    oneofs.set(String(key), choice.name);
    if (choice.name !== undefined && choice.value !== undefined)
      entries.set(choice.name, part(choice.value));
  }
  const isComplete = opened !== undefined;
  return { kind: "object", source, typeName: opened?.typeName, isComplete, entries, oneofs };
}
