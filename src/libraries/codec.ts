import { compare } from "../messages/compare/compare.js";
import { encodeMessage, UnknownFieldTypeError } from "../messages/wire/encode.js";
import { isDefault, resolveUntyped } from "../messages/form.js";
import { asWritten, printDifferences } from "../messages/print/print.js";
import { readMessage } from "../messages/read/read.js";
import type { Shape } from "../messages/shape.js";
import type { Fields } from "../messages/values.js";
import { kitTypeError } from "../support/errors.js";
import { lazy } from "../support/lazy-require.js";
import { messageAdapter } from "./message-adapter.js";
import type { MessageSpec } from "./generator.js";
import { needsOwnEncoder } from "./generators.js";
import type { Codec } from "./method.js";
import { withShape } from "./type-tags.js";
import { probeShape } from "./probe/probe.js";

/** Encodes a message of an unknown type with its library's encoder, and decodes it again to check that nothing was lost. */
function encodeAndCheck(spec: MessageSpec, message: Fields, defaults: unknown): Uint8Array {
  const bytes = spec.encode(defaults ? { ...defaults, ...message } : message);
  const read = readMessage(spec.decode(bytes), undefined, "received", messageAdapter);
  const lost = compare(asWritten(message, messageAdapter), read).filter(
    ({ expected, needsSchema }) => {
      const value = expected && resolveUntyped(expected);
      return !needsSchema && value?.kind !== "unset" && !(value && isDefault(value));
    },
  );
  if (lost.length === 0) return bytes;
  throw kitTypeError(
    `No schema describes this message, and its own encoder changes it (- given, + sent):\n${printDifferences(lost)}\nWrite these fields as its library expects them.`,
  );
}

/** `label` describes the type where nothing names it. */
export function codecOf(label: string, spec: MessageSpec, isNative = false): Codec {
  const probed = lazy(() => probeShape(label, spec.decode, messageAdapter));
  const schemaShape = lazy(() => spec.shape?.(probed));
  const shape = (): Shape | undefined => schemaShape() ?? probed();
  // A protobuf-es message inside another names its own type.
  const tag = <T>(message: T): T =>
    withShape(message, shape, isNative ? undefined : messageAdapter);
  return {
    shape,
    schemaShape,
    tag,
    decode: (bytes) => tag(spec.decode(bytes)),
    fromJson: spec.fromJson && ((json) => tag(spec.fromJson!(json))),
    encode(message) {
      if (!isNative && needsOwnEncoder(message)) return spec.encode(message);
      const type = shape();
      if (!type) return encodeAndCheck(spec, message, undefined);
      try {
        return encodeMessage(readMessage(message, type, "send", messageAdapter), type);
      } catch (error) {
        if (!(error instanceof UnknownFieldTypeError)) throw error;
        return encodeAndCheck(spec, message, spec.decode(new Uint8Array()));
      }
    },
  };
}
