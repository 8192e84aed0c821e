import type { Decoder } from "../libraries/method.js";
import { withShape } from "../libraries/type-tags.js";
import { fromJson } from "../messages/json/from-json.js";
import type { Json } from "../messages/json/names.js";
import { Buffer, decompress } from "../platform/index.js";
import type { CallLog } from "./call-log.js";
import type { LoggedCall } from "./logged-call.js";

/** How a message was encoded on the wire. */
export interface WireEncoding {
  isJson?: boolean;
  encoding?: string;
}

const MAX_UNPACKED_BYTES = 256 * 1024 * 1024;

/** Undoes a message's compression. Returns `undefined` where that cannot be done. */
export function decompressMessage(
  bytes: Uint8Array,
  { encoding = "identity" }: WireEncoding,
): Uint8Array | undefined {
  if (encoding === "identity") return bytes;
  try {
    return decompress(bytes, encoding, MAX_UNPACKED_BYTES);
  } catch {
    return undefined;
  }
}

/** Only protobuf-es reads proto3 JSON itself. With no schema, it stays JSON. */
function readJsonMessage(json: Json, decoder: Decoder): unknown {
  const own = decoder.fromJson?.(json);
  if (own !== undefined) return own;
  const shape = decoder.shape();
  return shape ? decoder.decode(fromJson(json, shape, "")) : json;
}

/** A message that is kept as bytes until somebody reads it. */
class UndecodedMessage {
  constructor(
    readonly bytes: Uint8Array,
    readonly packing: WireEncoding,
  ) {}

  /** Returns the bytes if they cannot be decoded. The server decides whether that is an error. */
  decode(decoder: Decoder): unknown {
    const bytes = decompressMessage(this.bytes, this.packing) ?? this.bytes;
    try {
      if (!this.packing.isJson) return decoder.decode(bytes);
      return readJsonMessage(JSON.parse(Buffer.from(bytes).toString()), decoder);
    } catch {
      return bytes;
    }
  }
}

const PLAIN: WireEncoding = {};

/** One direction's messages of one call. */
export class LoggedMessages {
  count = 0;
  /** Returns a copy of the message that is being sent, for a server that cannot decode its own. */
  copyOfNext: (() => unknown) | undefined;
  private readonly kept: unknown[] = [];
  private readonly view: unknown[] = [];
  /** How many of `view` are final. Those that had no schema yet are decoded again. */
  private settled = 0;

  constructor(
    /** Returns the log, unless the call is past its limit. */
    private readonly logIfKept: () => CallLog<LoggedCall> | undefined,
    private readonly decoder: Decoder,
    private readonly onMessage?: () => void,
  ) {}

  /** False if the log has dropped any. */
  get isWhole(): boolean {
    return this.kept.length === this.count;
  }

  /** Keeps a copy. `undefined` stands for a message that is too large to hold. What is kept has no gaps. */
  add(bytes: Uint8Array | undefined, packing: WireEncoding = PLAIN): void {
    const log = this.logIfKept();
    if (bytes && this.isWhole && log?.reserve(bytes.length)) {
      const copy = this.copyOfNext?.();
      this.kept.push(
        copy === undefined
          ? new UndecodedMessage(log.arena.keep(bytes), packing)
          : withShape(copy, this.decoder.shape),
      );
    }
    this.copyOfNext = undefined;
    this.count++;
    this.onMessage?.();
  }

  read(): readonly unknown[] {
    const { kept, view, decoder } = this;
    for (let index = this.settled; index < kept.length; index++) {
      const item = kept[index];
      view[index] = item instanceof UndecodedMessage ? item.decode(decoder) : item;
    }
    if (decoder.isKnown?.() ?? true) this.settled = kept.length;
    return view;
  }
}
