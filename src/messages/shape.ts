import { sharedState } from "../lifecycle/shared-state.js";
import { typeNameOf } from "./values.js";

/** What we know of a message type, whichever library it comes from. */
export interface Shape {
  readonly typeName: string;
  fields(): ReadonlyMap<string, Field>;
  decode?(bytes: Uint8Array): unknown;
  /** A fresh message with every field at its default, for encoders that need them all. */
  empty?(): object;
}

export interface Field {
  kind: "int64" | "float" | "number" | "string" | "enum" | "message" | "oneof" | "other";
  container?: "list" | "map";
  /** Whether "unset" differs from the default. Undefined where we cannot tell. */
  presence?: boolean;
  /** The property that holds this field as `{ case, value }`. */
  oneof?: string;
  enumValues?: ReadonlyMap<string, number>;
  /** The message's full name, also where it has no shape. */
  typeName?: string;
  shape?: () => Shape | undefined;
}

/** A cache of schemas. They are code, not test state, so it is never cleared. */
export const knownShapes: {
  byTypeName: Map<string, () => Shape | undefined>;
  byMessage: WeakMap<object, () => Shape | undefined>;
} = sharedState("shapes", () => ({ byTypeName: new Map(), byMessage: new WeakMap() }));

/** Notes the type of a plain message, which does not carry it itself. */
export function withShape<T>(message: T, shape: () => Shape | undefined): T {
  if (typeof message === "object" && message !== null) knownShapes.byMessage.set(message, shape);
  return message;
}

export function shapeOf(message: object): Shape | undefined {
  const typeName = typeNameOf(message);
  return (typeName ? knownShapes.byTypeName.get(typeName) : knownShapes.byMessage.get(message))?.();
}
