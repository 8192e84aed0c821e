import { sharedState } from "../support/shared-state.js";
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

type ShapeSource = () => Shape | undefined;

/**
 * A cache of schemas by their types' names. They are code, not test state, so it is never cleared.
 */
export const knownShapes: Map<string, ShapeSource> = sharedState("shapes", () => new Map());

const SHAPE: unique symbol = Symbol.for("grpc-testkit.shape");

/**
 * Notes the type of a plain message, which does not carry it itself. No equality check sees the
 * note.
 */
export function withShape<T>(message: T, shape: ShapeSource): T {
  if (Object.isExtensible(message))
    Object.defineProperty(message, SHAPE, { value: shape, configurable: true });
  return message;
}

export const hasNotedShape = (message: object): boolean => Object.hasOwn(message, SHAPE);

export function shapeOf(message: object): Shape | undefined {
  const typeName = typeNameOf(message);
  return (typeName ? knownShapes.get(typeName) : (message as { [SHAPE]?: ShapeSource })[SHAPE])?.();
}
