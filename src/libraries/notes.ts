/** A plain message does not carry its type, so we note it on the object. No equality check sees that. */
import type { Dialect } from "../messages/form.js";
import type { Shape } from "../messages/shape.js";
import { isMap, isPlain } from "../messages/values.js";
import { isSealed } from "./generators.js";

interface Note {
  root(): Shape | undefined;
  /** The field names and map keys that lead here from the outermost message. */
  path: readonly string[];
}

const NOTE: unique symbol = Symbol.for("grpc-testkit.type");

const NO_PATH: readonly string[] = [];

const noteOn = (message: object): Note | undefined =>
  Object.hasOwn(message, NOTE) ? (message as { [NOTE]: Note })[NOTE] : undefined;

function attach(message: unknown, note: Note): void {
  if (typeof message === "object" && message !== null && Object.isExtensible(message))
    Object.defineProperty(message, NOTE, { value: note, configurable: true });
}

function noteInner(value: unknown, key: string, { root, path }: Note, dialect: Dialect): void {
  if (typeof value !== "object" || value === null) return;
  if (Array.isArray(value)) {
    for (const item of value) noteInner(item, key, { root, path }, dialect);
    return;
  }
  if (!isPlain(value) && !isMap(value)) return;
  const choice = isMap(value) ? undefined : dialect.choiceIn(value);
  if (choice) return noteInner(choice.value, choice.name ?? key, { root, path }, dialect);
  const note = { root, path: [...path, key] };
  if (!isMap(value)) attach(value, note);
  for (const [name, item] of isMap(value) ? value : Object.entries(value))
    noteInner(item, String(name), note, dialect);
}

/** Notes the type of a message, and with `dialect` also the types of the messages inside it. */
export function withShape<T>(message: T, root: Note["root"], dialect?: Dialect): T {
  const note = { root, path: NO_PATH };
  attach(message, note);
  if (dialect && isPlain(message) && !isSealed(message))
    for (const key of Object.keys(message)) noteInner(message[key], key, note, dialect);
  return message;
}

/** Whether this is a whole request or response that came through us. */
export const isNotedMessage = (message: object): boolean => noteOn(message)?.path.length === 0;

export function notedShape(message: object): Shape | undefined {
  const note = noteOn(message);
  let shape = note?.root();
  for (let step = 0; shape && step < note!.path.length; step++) {
    const field = shape.role ? undefined : shape.fields().get(note!.path[step]!);
    if (field?.keyType && ++step === note!.path.length) return undefined;
    shape = field?.type.kind === "message" && !field.type.asJson ? field.type.shape() : undefined;
  }
  return shape;
}

const RESPONSES: unique symbol = Symbol.for("grpc-testkit.responses");

/** Notes the type of a stream's messages, so that a matcher can check its own before any has come. */
export function noteResponses<T extends object>(call: T, shape: Note["root"]): T {
  return Object.defineProperty(call, RESPONSES, { value: shape, configurable: true });
}

export function responseShapeOf(call: unknown): Shape | undefined {
  return (call as { [RESPONSES]?: Note["root"] } | undefined)?.[RESPONSES]?.();
}
