/** A stored call, checked against its method's schema and ready to play. */
import { decodeMessage } from "../../messages/wire/decode.js";
import { parseCode } from "../../messages/status-codes.js";
import { ANY, typeInUrl } from "../../messages/well-known.js";
import { WireWriter } from "../../messages/wire/wire.js";
import type { CallEnd } from "../clients/byte-calls.js";
import type { StoredCall, StoredEvent, StoredMetadata } from "./file/format.js";
import type { MethodTypes } from "./method-types.js";
import { RecordedMessage } from "./recorded-message.js";
import type { Rules } from "./rules.js";
import { fillLeaf, type Lookup } from "./trees/fill.js";
import { fillHeaders } from "./trees/headers.js";
import { type FileSource, treeOfHeaders, treeOfText } from "./trees/read-tree.js";
import type { Leaf, Tree } from "./trees/tree.js";

/** Something that another call had done by this point. */
export interface Precondition {
  /** That call's index. */
  call: number;
  /** How many requests it had sent. Unset if it had only to start, with all calls between the two. */
  requests?: number;
}

export type RecordedEvent =
  | { kind: "request" | "response"; message: RecordedMessage }
  | { kind: "end" | "headers" }
  | ({ kind: "after" } & Precondition);

export interface RecordedStatus {
  code: number;
  message: Leaf;
  details: RecordedMessage[];
}

export interface RecordedCall {
  index: number;
  /** Such as `calls[3]`. */
  place: string;
  method: string;
  metadata: Tree;
  headers: Tree;
  events: RecordedEvent[];
  /** The requests among the events, and their end. */
  requests: (RecordedMessage | "end")[];
  responses: RecordedMessage[];
  trailers: Tree;
  status: RecordedStatus | "cancelled" | "reset";
}

/** What reading a call needs to know of its file. */
export interface FileContext {
  version: number;
  rules: Rules;
  indexOfId: ReadonlyMap<string, number>;
}

/** A status detail as the bytes of an `Any`. */
export function detailBytes({ type, value }: CallEnd["details"][number]): Uint8Array {
  return new WireWriter()
    .field(1, "string", `type.googleapis.com/${type}`)
    .field(2, "bytes", value)
    .finish();
}

/** How a recorded call ends, with its placeholders filled. */
export function fillEnd(
  { code, message, details }: RecordedStatus,
  trailers: Tree,
  lookup: Lookup,
): Omit<CallEnd, "isFromServer"> {
  return {
    code,
    message: fillLeaf(message, lookup) as string,
    details: details.map((detail) => {
      const { typeUrl = "", value = new Uint8Array() } = decodeMessage(detail.bytes(lookup), ANY);
      return { type: typeInUrl(typeUrl as string), value: value as Uint8Array };
    }),
    trailers: fillHeaders(trailers, lookup),
  };
}

export function recordedCall(
  stored: StoredCall,
  index: number,
  types: MethodTypes,
  { version, rules, indexOfId }: FileContext,
): RecordedCall {
  const place = `calls[${index}]`;
  const at = (path: string): FileSource => ({ version, path: `${place}.${path}` });
  const headers = (name: string, metadata: StoredMetadata = {}): Tree =>
    treeOfHeaders(metadata, at(name));

  const events = stored.messages.map((event: StoredEvent, turn): RecordedEvent => {
    if ("end" in event) return { kind: "end" };
    if ("headers" in event) return { kind: "headers" };
    if ("after" in event)
      return { kind: "after", call: indexOfId.get(event.after)!, requests: event.requests };
    const [kind, json] =
      "request" in event
        ? (["request", event.request] as const)
        : (["response", event.response] as const);
    const source = at(`messages[${turn}].${kind}`);
    const isUnchecked = types.unchecked?.includes(kind);
    return { kind, message: new RecordedMessage(json, types[kind], source, rules, isUnchecked) };
  });
  const { status } = stored;
  return {
    index,
    place,
    method: stored.method,
    metadata: headers("metadata", stored.metadata),
    headers: headers("headers", stored.headers),
    events,
    requests: events.flatMap((event): RecordedCall["requests"] =>
      event.kind === "request" ? [event.message] : event.kind === "end" ? ["end"] : [],
    ),
    responses: events.flatMap((event) => (event.kind === "response" ? [event.message] : [])),
    trailers: headers("trailers", stored.trailers),
    status:
      typeof status === "string"
        ? status
        : {
            code: parseCode(status.code),
            message: treeOfText(status.message ?? "", at("status.message")),
            details: (status.details ?? []).map(
              (json, turn) =>
                new RecordedMessage(
                  json,
                  types.detail,
                  at(`status.details[${turn}]`),
                  rules,
                  types.unchecked?.includes("request"),
                ),
            ),
          },
  };
}
