import { isGoogleMessage } from "./plain.js";
import { printForSnapshot } from "./print.js";
import { hasNotedShape } from "./shape.js";
import { hasFields, isLong, typeNameOf } from "./values.js";

/** Prints messages in snapshots as their fields, without the libraries' own bookkeeping. */
export const snapshotSerializer = {
  test(value: unknown): boolean {
    if (!hasFields(value)) return isLong(value) && "toNumber" in value;
    const isMessage = typeNameOf(value) !== undefined || hasNotedShape(value);
    // A mock that answers to every name is no message.
    return isMessage || (isGoogleMessage(value) && "array" in value);
  },
  serialize(value: unknown, _config: unknown, indentation: string): string {
    return printForSnapshot(value, indentation);
  },
};
