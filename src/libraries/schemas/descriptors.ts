/** The constants of descriptor.proto, and protoc's naming rules. */
import { SCALAR_TYPES } from "../../messages/shape.js";
import { camelCase } from "../../support/text.js";

/** Of `FieldDescriptorProto.Type`. The others are `SCALAR_TYPES`. */
export const GROUP = 10;
export const MESSAGE = 11;
export const ENUM = 14;

export const LABELS = { optional: 1, required: 2, repeated: 3 } as const;

export const qualify = (scope: string, name: string): string => (scope ? `${scope}.${name}` : name);

/** The full names that `name` could have in `scope`, the innermost first. */
export function meaningsOf(name: string, scope: string): string[] {
  if (name.startsWith(".")) return [name.slice(1)];
  const parts = scope.split(".");
  return [
    ...parts.map((_, cut) => qualify(parts.slice(0, parts.length - cut).join("."), name)),
    name,
  ];
}

/** Other languages' libraries insist on this name for the type behind a map field. */
export const mapEntryName = (field: string): string => `${camelCase(`_${field}`)}Entry`;

/** The part of a field's descriptor that a type's name, as written, gives. */
export function fieldType(name: string): { type: number } | { typeName: string } {
  const type = SCALAR_TYPES.indexOf(name as never);
  return type > 0 ? { type } : { typeName: name };
}
