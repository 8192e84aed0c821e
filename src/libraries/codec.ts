import { compare } from "../messages/compare/compare.js";
import { encodeMessage, UnplacedField } from "../messages/wire/encode.js";
import { isDefault, opened } from "../messages/form.js";
import { asWritten, printDifferences } from "../messages/print/print.js";
import { readMessage } from "../messages/read/read.js";
import type { Shape } from "../messages/shape.js";
import type { Fields } from "../messages/values.js";
import { lazy } from "../support/lazy-require.js";
import { dialect } from "./dialect.js";
import type { MessageSpec } from "./generator.js";
import { isSealed } from "./generators.js";
import type { Codec } from "./method.js";
import { withShape } from "./notes.js";
import { probeShape } from "./probe/probe.js";

/** Where we know too little of a type, its own encoder writes it, and its decoder checks that. */
function encodeAndCheck(spec: MessageSpec, message: Fields, defaults: unknown): Uint8Array {
  const bytes = spec.encode(defaults ? { ...defaults, ...message } : message);
  const read = readMessage(spec.decode(bytes), undefined, "received", dialect);
  const lost = compare(asWritten(message, dialect), read).filter(({ expected, doubt }) => {
    const value = expected && opened(expected);
    return !doubt && value?.kind !== "unset" && !(value && isDefault(value));
  });
  if (lost.length === 0) return bytes;
  throw new TypeError(
    `No schema describes this message, and its own encoder changes it (- given, + sent):\n${printDifferences(lost)}`,
  );
}

/** `label` describes the type where nothing names it. */
export function codecOf(label: string, spec: MessageSpec, isNative = false): Codec {
  const probed = lazy(() => probeShape(label, spec.decode, dialect));
  const schemaShape = lazy(() => spec.shape?.(probed));
  const shape = (): Shape | undefined => schemaShape() ?? probed();
  // A protobuf-es message inside another names its own type.
  const note = <T>(message: T): T => withShape(message, shape, isNative ? undefined : dialect);
  return {
    shape,
    schemaShape,
    note,
    decode: (bytes) => note(spec.decode(bytes)),
    fromJson: spec.fromJson && ((json) => note(spec.fromJson!(json))),
    encode(message) {
      if (!isNative && isSealed(message)) return spec.encode(message);
      const type = shape();
      if (!type) return encodeAndCheck(spec, message, undefined);
      try {
        return encodeMessage(readMessage(message, type, "send", dialect), type);
      } catch (error) {
        if (!(error instanceof UnplacedField)) throw error;
        return encodeAndCheck(spec, message, spec.decode(new Uint8Array()));
      }
    },
  };
}
