/** Converts JSON to a `Form`: an HTTP body, or the content of a `Struct`, `Value` or `ListValue`. */
import { type Form, scalar, UNSET } from "../form.js";
import {
  atStep,
  deeper,
  ConversionError,
  openMessage,
  readCondition,
  type ReadContext,
} from "./reading.js";
import type { WellKnownKind } from "../shape.js";
import {
  type Fields,
  hasFields,
  isAsymmetric,
  isBytes,
  isDate,
  isMap,
  isPlain,
} from "../values.js";
import { VALUE, wellKnownShape } from "../well-known.js";

/** `inStruct`: the value must be one that a `Struct` can hold. A body may also have bytes. */
export function readJson(source: unknown, reading: ReadContext, inStruct = false): Form {
  if (source === undefined) return UNSET;
  if (source === null || ["string", "boolean", "number"].includes(typeof source))
    return scalar(source as string);
  if (isBytes(source) && !inStruct) return scalar(source);
  if (isDate(source) && source.toJSON() !== null) return scalar(source.toJSON(), source);

  const inner = deeper(reading);
  const part = (item: unknown): Form => readJson(item, inner, inStruct);
  const condition = readCondition(source, reading, { item: part, whole: part });
  if (condition) return condition;
  if (Array.isArray(source)) {
    const items = Array.from(source, (item, index) => {
      if (item === undefined && reading.use === "send")
        throw ConversionError.atPath(ConversionError.expecting("JSON", item), index);
      return atStep(index, () => part(item));
    });
    return { kind: "list", source, items };
  }
  if (hasFields(source) && typeof source.toJSON === "function")
    return { ...part(source.toJSON()), source };
  if (!isPlain(source) && !isMap(source)) {
    if (reading.use === "received") return { kind: "other", source };
    throw ConversionError.expecting("JSON", source);
  }
  const entries = new Map<string, Form>();
  for (const [key, item] of isMap(source) ? source : Object.entries(source)) {
    const name = String(key);
    entries.set(
      name,
      atStep(name, () => part(item)),
    );
  }
  return { kind: "json", source, entries };
}

const NOT_BOXED = Symbol("not boxed");

function unboxValue(boxed: unknown, reading: ReadContext, isSure: boolean): unknown {
  if (!hasFields(boxed)) return isSure && isAsymmetric(boxed) ? boxed : NOT_BOXED;
  const { typeName, fields } = openMessage(boxed, reading);
  const { kind, ...flat } = fields;
  const choice = hasFields(kind) ? reading.adapter.oneofChoiceIn(kind) : undefined;
  const members = Object.entries(choice?.name ? { ...flat, [choice.name]: choice.value } : flat);
  const chosen = members.filter(([, value]) => value != null);
  const sure = isSure || typeName === VALUE.typeName;
  const fits = members.every(([name]) => VALUE.fields().has(name));
  if (!fits || chosen.length > 1) return NOT_BOXED;
  if (chosen.length === 0) return sure || choice ? undefined : NOT_BOXED;
  const [name, value] = chosen[0]!;
  if (!choice && kind !== undefined && kind !== name) return NOT_BOXED;
  if (name === "structValue") return unbox(value, "struct", deeper(reading), true);
  if (name === "listValue") return unbox(value, "list", deeper(reading), true);
  if (name === "nullValue") return null;
  const wanted = name === "boolValue" ? "boolean" : name.replace("Value", "");
  return typeof value === wanted || typeof value === "object" ? value : NOT_BOXED;
}

/** The JSON in a library's own `Struct`, `Value` or `ListValue` message, if this is one. */
function unbox(
  boxed: unknown,
  role: WellKnownKind,
  reading: ReadContext,
  isSure: boolean,
): unknown {
  if (role === "value") return unboxValue(boxed, reading, isSure);
  if (!hasFields(boxed)) return isSure && isAsymmetric(boxed) ? boxed : NOT_BOXED;
  const { fields } = openMessage(boxed, reading);
  const key = role === "struct" ? "fields" : "values";
  const content = fields[key] ?? (role === "struct" ? {} : []);
  const fits = role === "struct" ? hasFields(content) : Array.isArray(content);
  if (!fits || Object.keys(fields).some((name) => name !== key)) return NOT_BOXED;
  const entries = (isMap(content) ? [...content] : Object.entries(content as Fields)).map(
    ([name, item]) => [name, unboxValue(item, reading, isSure)],
  );
  if (entries.some(([, item]) => item === NOT_BOXED)) return NOT_BOXED;
  return role === "struct" ? Object.fromEntries(entries) : entries.map(([, item]) => item);
}

/** A `Struct`, `Value` or `ListValue`: as JSON, or as the message that a library has for it. */
export function readStruct(
  source: unknown,
  role: WellKnownKind,
  asJson: boolean,
  reading: ReadContext,
): Form {
  const typeName = hasFields(source) ? reading.adapter.open(source)?.typeName : undefined;
  const ownRole = wellKnownShape(typeName)?.role;
  const isBoxed = ownRole === "struct" || ownRole === "value" || ownRole === "list";
  let json: unknown = NOT_BOXED;
  if (isBoxed) json = unbox(source, ownRole, reading, true);
  else if (!asJson) json = unbox(source, role, reading, reading.use === "received");
  const form = readJson(json === NOT_BOXED ? source : json, reading, true);
  const isWrong =
    (role === "struct" && (form.kind === "scalar" || form.kind === "list")) ||
    (role === "list" && (form.kind === "scalar" || form.kind === "json"));
  if (isWrong)
    throw ConversionError.expecting(role === "list" ? "an array" : "an object of JSON", source);
  return form.kind === "unset" ? form : { ...form, source };
}
