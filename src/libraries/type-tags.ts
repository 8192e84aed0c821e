/** A plain message does not carry its type, so we tag the object with it. The tag is not enumerable, so equality checks ignore it. */
import type { MessageAdapter } from "../messages/form.js";
import type { Shape } from "../messages/shape.js";
import { isMap, isPlain } from "../messages/values.js";
import { needsOwnEncoder } from "./generators.js";

interface TypeTag {
  root(): Shape | undefined;
  /** The field names and map keys that lead here from the outermost message. */
  path: readonly string[];
}

const TYPE_TAG: unique symbol = Symbol.for("grpc-testkit.type");

const NO_PATH: readonly string[] = [];

const tagOn = (message: object): TypeTag | undefined =>
  Object.hasOwn(message, TYPE_TAG) ? (message as { [TYPE_TAG]: TypeTag })[TYPE_TAG] : undefined;

function attach(message: unknown, note: TypeTag): void {
  if (typeof message === "object" && message !== null && Object.isExtensible(message))
    Object.defineProperty(message, TYPE_TAG, { value: note, configurable: true });
}

function tagNested(
  value: unknown,
  key: string,
  { root, path }: TypeTag,
  adapter: MessageAdapter,
): void {
  if (typeof value !== "object" || value === null) return;
  if (Array.isArray(value)) {
    for (const item of value) tagNested(item, key, { root, path }, adapter);
    return;
  }
  if (!isPlain(value) && !isMap(value)) return;
  const choice = isMap(value) ? undefined : adapter.oneofChoiceIn(value);
  if (choice) return tagNested(choice.value, choice.name ?? key, { root, path }, adapter);
  const note = { root, path: [...path, key] };
  if (!isMap(value)) attach(value, note);
  for (const [name, item] of isMap(value) ? value : Object.entries(value))
    tagNested(item, String(name), note, adapter);
}

/** Tags a message with its type, and with `adapter` also the types of the messages inside it. */
export function withShape<T>(message: T, root: TypeTag["root"], adapter?: MessageAdapter): T {
  const note = { root, path: NO_PATH };
  attach(message, note);
  if (adapter && isPlain(message) && !needsOwnEncoder(message))
    for (const key of Object.keys(message)) tagNested(message[key], key, note, adapter);
  return message;
}

/** Whether this is a whole request or response that came through us. */
export const isTaggedMessage = (message: object): boolean => tagOn(message)?.path.length === 0;

export function taggedShape(message: object): Shape | undefined {
  const note = tagOn(message);
  let shape = note?.root();
  for (let step = 0; shape && step < note!.path.length; step++) {
    const field = shape.role ? undefined : shape.fields().get(note!.path[step]!);
    if (field?.keyType && ++step === note!.path.length) return undefined;
    shape = field?.type.kind === "message" && !field.type.asJson ? field.type.shape() : undefined;
  }
  return shape;
}

const RESPONSES: unique symbol = Symbol.for("grpc-testkit.responses");

/** Tags a stream with the type of its messages, so that a matcher can check the expected ones before any has arrived. */
export function tagResponses<T extends object>(call: T, shape: TypeTag["root"]): T {
  return Object.defineProperty(call, RESPONSES, { value: shape, configurable: true });
}

export function responseShapeOf(call: unknown): Shape | undefined {
  return (call as { [RESPONSES]?: TypeTag["root"] } | undefined)?.[RESPONSES]?.();
}
