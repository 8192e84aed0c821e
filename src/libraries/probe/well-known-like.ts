import { type Field, Shape, shapeIn } from "../../messages/shape.js";
import {
  ANY,
  FIELD_MASK,
  LIST_VALUE,
  STRUCT,
  TIME,
  VALUE,
  WRAPPERS,
} from "../../messages/well-known.js";

/** The well-known type that has just these fields. */
export function wellKnownLike(fields: readonly Field[]): Shape | undefined {
  const [first] = fields;
  const scalar =
    first?.type.kind === "scalar" && !first.isList && !first.keyType
      ? first.type.scalar
      : undefined;
  const names = fields.map(({ number, name }) => `${number} ${name}`).join(", ");
  const holdsValues = (): boolean => shapeIn(first!.type) === VALUE;
  if (names === "1 seconds, 2 nanos" && scalar === "int64") return TIME;
  if (/^1 type(?:Url|_url), 2 value$/.test(names)) return ANY;
  if (names === "1 value" && scalar) return WRAPPERS.get(scalar);
  if (
    names === "1 paths" &&
    first!.isList &&
    first!.type.kind === "scalar" &&
    first!.type.scalar === "string"
  )
    return FIELD_MASK;
  if (/^1 nullValue, 2 numberValue, .*, 6 listValue$/.test(names)) return VALUE;
  if (names === "1 fields" && first!.keyType && holdsValues()) return STRUCT;
  return names === "1 values" && first!.isList && holdsValues() ? LIST_VALUE : undefined;
}
