/** A stored call, checked against its method's schema and ready to play. */
import { decodeMessage } from "../../messages/decode.js";
import type { Difference } from "../../messages/difference.js";
import { fromJson } from "../../messages/json/from-json.js";
import { bareName, type Json, PLACEHOLDER } from "../../messages/json/names.js";
import { toJson } from "../../messages/json/to-json.js";
import { asWritten } from "../../messages/print.js";
import { pathTo } from "../../messages/reading.js";
import type { Shape } from "../../messages/shape.js";
import { parseCode } from "../../messages/status-codes.js";
import { ANY, typeInUrl } from "../../messages/well-known.js";
import { WireWriter } from "../../messages/wire.js";
import { isRecord } from "../../support/options.js";
import type { CallEnd, Pairs } from "../clients/byte-calls.js";
import type { StoredCall, StoredMetadata } from "./format.js";
import { type Path, Rules } from "./rules.js";

export interface RecordedMessage {
  bytes: Uint8Array;
  /** What counts in matching. */
  json: Json;
  /** Where the file has a placeholder, which matches anything. */
  hidden: Set<string>;
}

export interface RecordedCall {
  /** Such as `calls[3]`. */
  place: string;
  method: string;
  metadata: Pairs;
  headers: Pairs;
  /** Each with the number of responses that came before it. */
  requests: { message: RecordedMessage | "end"; after: number }[];
  /** Each with the number of requests that came before it. */
  responses: { message: RecordedMessage; after: number }[];
  /** Unset if the caller left first. */
  end: Omit<CallEnd, "isServers"> | undefined;
}

export interface Shapes {
  request: Shape | undefined;
  response: Shape | undefined;
}

const keyOf = (path: Path): string => path.map((step) => bareName(String(step))).join(".");

function placeholdersIn(json: Json, path: Path = []): string[] {
  if (json === PLACEHOLDER) return [keyOf(path)];
  if (json === null || typeof json !== "object") return [];
  return Object.entries(json).flatMap(([key, value]) => placeholdersIn(value, [...path, key]));
}

export function countedJson(bytes: Uint8Array, shape: Shape | undefined, rules: Rules): Json {
  return rules.counted(toJson(bytes, shape, { dropsDefaults: true }));
}

/** A status detail as the bytes of an `Any`. */
export function detailBytes({ type, value }: CallEnd["details"][number]): Uint8Array {
  return new WireWriter()
    .field(1, "string", `type.googleapis.com/${type}`)
    .field(2, "bytes", value)
    .finish();
}

function pairsOf(metadata: StoredMetadata = {}): Pairs {
  const binary = Buffer.from(PLACEHOLDER).toString("base64");
  return Object.entries(metadata).map(([name, value]) => [
    name,
    name.endsWith("-bin") && value === PLACEHOLDER ? binary : value,
  ]);
}

export function recordedCall(
  stored: StoredCall,
  index: number,
  shapes: Shapes,
  rules: Rules,
): RecordedCall {
  const place = `calls[${index}]`;
  const { method, status } = stored;
  const call: RecordedCall = {
    place,
    method,
    metadata: pairsOf(stored.metadata),
    headers: pairsOf(stored.headers),
    requests: [],
    responses: [],
    end: undefined,
  };
  const read = (json: Json, side: keyof Shapes, turn: number): RecordedMessage => {
    const bytes = fromJson(json, shapes[side], `${place}.messages[${turn}].${side}`, {
      allowsAnyTime: true,
    });
    return {
      bytes,
      json: countedJson(bytes, shapes[side], rules),
      hidden: new Set(placeholdersIn(json)),
    };
  };
  for (const [turn, event] of stored.messages.entries()) {
    if ("response" in event)
      call.responses.push({
        message: read(event.response, "response", turn),
        after: call.requests.length,
      });
    else
      call.requests.push({
        message: "end" in event ? "end" : read(event.request, "request", turn),
        after: call.responses.length,
      });
  }
  if (status === "cancelled") return call;
  const findType = shapes.response?.findType ?? shapes.request?.findType;
  const details = (status.details ?? []).map((json, turn) => {
    const { typeUrl = "", value = new Uint8Array() } = decodeMessage(
      fromJson(json, ANY, `${place}.status.details[${turn}]`, { findType }),
      ANY,
    );
    return { type: typeInUrl(typeUrl as string), value: value as Uint8Array };
  });
  return {
    ...call,
    end: {
      code: parseCode(status.code),
      message: status.message ?? "",
      details,
      trailers: pairsOf(stored.trailers),
    },
  };
}

/** A placeholder inside a text stands for any part. */
export function textFits(recorded: string, text: string): boolean {
  const [first, ...others] = recorded.split(PLACEHOLDER);
  const last = others.pop();
  if (last === undefined) return recorded === text;
  let at = first!.length;
  for (const part of others) {
    at = text.indexOf(part, at);
    if (at < 0) return false;
    at += part.length;
  }
  return text.startsWith(first!) && text.slice(at).endsWith(last);
}

/** The fields in which a message is not the recorded one. */
export function differencesFrom(
  { json, hidden }: Omit<RecordedMessage, "bytes">,
  live: Json,
): Difference[] {
  const walk = (a: Json | undefined, b: Json | undefined, path: Path): Difference[] => {
    if (a === b || hidden.has(keyOf(path))) return [];
    if (typeof a === "string" && typeof b === "string" && textFits(a, b)) return [];
    const areLists = Array.isArray(a) && Array.isArray(b) && a.length === b.length;
    if (!areLists && !(isRecord(a) && isRecord(b)))
      return [
        { path: path.reduce<string>(pathTo, ""), expected: asWritten(a), received: asWritten(b) },
      ];
    const [left, right] = [new Map(Object.entries(a!)), new Map(Object.entries(b!))];
    const keys = new Set([...left.keys(), ...right.keys()]);
    return [...keys].flatMap((key) =>
      walk(left.get(key), right.get(key), [...path, areLists ? Number(key) : key]),
    );
  };
  return walk(json, live, []);
}
