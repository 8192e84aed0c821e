import type { ScalarType } from "../messages/shape.js";
import { bytesValues, stringValues } from "./texts.js";
import { fastCheck, floatValues, integerValues, type Values } from "./values.js";

/** `rules` are those of its type, such as `buf.validate.StringRules`. */
export function scalarValues(type: ScalarType, rules: any): Values {
  if (type === "string") return stringValues(rules);
  if (type === "bytes") return bytesValues(rules);
  if (type === "bool")
    return { ordinary: [true, false], edges: [false, true], any: fastCheck().boolean() };
  return type === "float" || type === "double"
    ? floatValues(type, rules)
    : integerValues(type, rules);
}
