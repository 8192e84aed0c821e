import type { Shape } from "../messages/shape.js";
import { asBuffer } from "../messages/values.js";
import { memoize } from "../support/memoize.js";
import { messageAdapter } from "./message-adapter.js";
import type { Decoder, RpcMethod } from "./method.js";
import { withShape } from "./type-tags.js";
import { probeShape } from "./probe/probe.js";

type Deserialize = (bytes: Buffer) => unknown;

const probes = memoize<Deserialize, Map<Shape | undefined, Shape | undefined>>(() => new Map());

/**
 * A decoder for a grpc-js `Server` or client that exposes only its deserialize function. `described` returns
 * the same method from the services that are known when a shape is asked for.
 */
export function schemalessDecoder(
  label: string,
  deserialize: Deserialize,
  described: () => readonly RpcMethod[] = () => [],
): Decoder {
  const decode = (bytes: Uint8Array): unknown => deserialize(asBuffer(bytes));
  const shape = (): Shape | undefined => {
    const methods = described();
    const same = methods.find(({ identity }) => identity === deserialize);
    const own = same?.request.schemaShape();
    if (own) return own;
    const hint = methods.map(({ request }) => request.schemaShape()).find(Boolean);
    const made = probes(deserialize);
    if (!made.has(hint)) made.set(hint, probeShape(label, decode, messageAdapter, hint));
    return made.get(hint);
  };
  return { shape, decode: (bytes) => withShape(decode(bytes), shape, messageAdapter) };
}
