/** Connects the converters in `messages/` to all the code generators. */
import type { MessageAdapter, Form } from "../messages/form.js";
import { asWritten, printForm, printFormBriefly } from "../messages/print/print.js";
import { printForSnapshot } from "../messages/print/print-snapshot.js";
import { readMessage } from "../messages/read/read.js";
import { ConversionError } from "../messages/read/reading.js";
import type { Shape } from "../messages/shape.js";
import { hasFields, isLong } from "../messages/values.js";
import { wellKnownShape } from "../messages/well-known.js";
import { askGenerators, needsOwnEncoder } from "./generators.js";
import { knownSchema, knownType } from "./known-types.js";
import { isTaggedMessage, taggedShape } from "./type-tags.js";
import { probeShape } from "./probe/probe.js";

const ownShapes = new WeakMap<object, Shape | undefined>();

export const messageAdapter: MessageAdapter = {
  open: (message) => askGenerators((generator) => generator.open?.(message)),
  oneofChoiceIn: (value) => askGenerators((generator) => generator.choiceIn?.(value)),
  findType: knownType,
  ownShapeOf(message) {
    const type = askGenerators((generator) => generator.typeOf?.(message));
    if (type && !ownShapes.has(type.key)) {
      const probed = (): Shape | undefined =>
        probeShape("The message", type.decode, messageAdapter);
      ownShapes.set(type.key, type.shape?.(probed) ?? probed());
    }
    return type && ownShapes.get(type.key);
  },
  shapeOf(message) {
    const shape = taggedShape(message) ?? messageAdapter.ownShapeOf(message);
    if (shape || typeof message.$typeName !== "string") return shape;
    return wellKnownShape(message.$typeName) ?? knownSchema(message.$typeName);
  },
};

/** The `Form` of a value that a library returned. */
export function receivedForm(value: unknown, given?: Shape): Form {
  const shape = given ?? (hasFields(value) ? messageAdapter.shapeOf(value) : undefined);
  try {
    return readMessage(value, shape, "received", messageAdapter);
  } catch (error) {
    if (!(error instanceof ConversionError)) throw error;
    return readMessage(value, undefined, "received", messageAdapter);
  }
}

function printable(value: unknown): Form {
  try {
    return receivedForm(value);
  } catch {
    // Past the limit of depth. An untyped form is read only as far as it is printed.
    return asWritten(value, messageAdapter);
  }
}

/** A value on one line, for a failure message. */
export const printValue = (value: unknown): string => printForm(printable(value));

/** A message that the test did not ask about: short, and with secrets masked. */
export const printBriefly = (value: unknown): string => printFormBriefly(printable(value));

/** The same, with room for `most` characters. */
export const printMasked = (value: unknown, most: number): string =>
  printFormBriefly(printable(value), most);

/** Prints messages in snapshots as their fields, without the libraries' own bookkeeping. */
export const snapshotSerializer = {
  test(value: unknown): boolean {
    if (!hasFields(value)) return isLong(value) && "toNumber" in value;
    if (typeof value.$typeName === "string" || isTaggedMessage(value)) return true;
    return needsOwnEncoder(value);
  },
  serialize(value: unknown, _config: unknown, indentation: string): string {
    return printForSnapshot(value, messageAdapter, indentation);
  },
};
