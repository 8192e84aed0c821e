/** Turns a conversation into what a file holds. */
import { fullName, type RpcMethod } from "../../../libraries/method.js";
import { BYTES_KEY, type Json, UNKNOWN_KEY } from "../../../messages/json/names.js";
import { codeName } from "../../../messages/status-codes.js";
import { typeInUrl } from "../../../messages/well-known.js";
import type { HeaderPairs } from "../../clients/byte-calls.js";
import type { Side, StoredCall, StoredEvent } from "../file/format.js";
import type { MethodTypes } from "../method-types.js";
import { detailBytes } from "../recorded-call.js";
import type { Rules } from "../rules.js";
import { headersIn, printHeaders, treeOfPairs } from "../trees/headers.js";
import { printLeaf } from "../trees/placeholders.js";
import { treeOfBytes, treeOfText } from "../trees/read-tree.js";
import { leafOf, type Tree, treeToJson } from "../trees/tree.js";
import type { SeenCall } from "./conversation.js";
import type { Piece, Redaction } from "./redaction.js";

export interface Draft {
  calls: StoredCall[];
  /** What the recorder could not look into, so that it cannot know a secret there by its name. */
  unreadable: { types: Set<string>; hasUnknownFields: boolean };
  headerNames: Set<string>;
}

function noteUnreadable(tree: Tree, unreadable: Draft["unreadable"]): void {
  if (tree.kind === "leaf") return;
  if (tree.kind === "list") return tree.items.forEach((item) => noteUnreadable(item, unreadable));
  const [first, second] = tree.members;
  if (first?.name === "@type" && !first.key && second?.name === BYTES_KEY)
    unreadable.types.add(typeInUrl(String(treeToJson(first.value))));
  for (const { name, key, value } of tree.members) {
    unreadable.hasUnknownFields ||= name === UNKNOWN_KEY && !key;
    noteUnreadable(value, unreadable);
  }
}

/** Names each call that another one refers to, such as "Put-1". */
function idsFor(calls: readonly SeenCall[], taken: ReadonlySet<unknown>): Map<SeenCall, string> {
  const named = new Set(
    calls.flatMap(({ events }) => events.flatMap((event) => ("call" in event ? [event.call] : []))),
  );
  const counts = new Map<string, number>();
  const ids = new Map<SeenCall, string>();
  for (const call of calls.filter((each) => named.has(each))) {
    const { name } = call.method;
    do counts.set(name, (counts.get(name) ?? 0) + 1);
    while (taken.has(`${name}-${counts.get(name)}`));
    ids.set(call, `${name}-${counts.get(name)}`);
  }
  return ids;
}

/** `earlier` are the calls that the file has already. */
export function draftCalls(
  calls: readonly SeenCall[],
  methods: ReadonlyMap<RpcMethod, MethodTypes>,
  rules: Rules,
  redaction: Redaction,
  earlier: readonly StoredCall[],
): Draft {
  const pieces: Piece[] = [];
  const ids = idsFor(calls, new Set(earlier.map(({ id }) => id)));
  const unreadable = { types: new Set<string>(), hasUnknownFields: false };
  const headerNames = new Set<string>();

  // Each returns a function, since a value can be printed only once all secrets are known.
  const message = (piece: Piece): (() => Json) => {
    pieces.push(piece);
    noteUnreadable(piece.tree, unreadable);
    return () => treeToJson(piece.tree, printLeaf);
  };
  const headers = (
    pairs: HeaderPairs,
    side: Side,
    time: number,
  ): (() => StoredCall["metadata"]) => {
    for (const [name] of pairs) headerNames.add(name);
    const tree = treeOfPairs(
      pairs.filter(([name]) => side === "response" || !rules.leavesOutHeader(name)),
    );
    for (const header of headersIn(tree))
      if (rules.leavesOutHeader(header.name)) header.value = { ...leafOf("text", ""), parts: [{}] };
    pieces.push({ tree, side, time, isHeaders: true });
    return () => printHeaders(tree);
  };
  const status = (
    { end, endedAt: time }: SeenCall,
    types: MethodTypes,
  ): (() => StoredCall["status"]) => {
    if (!end || "problem" in end) return () => (end ? "reset" : "cancelled");
    const side = "response";
    const text = message({ tree: treeOfText(end.message), side, time, prefix: "status.message" });
    const details = end.details.map((detail) =>
      message({
        tree: treeOfBytes(detailBytes(detail), types.detail),
        side,
        time,
        prefix: "status.details",
      }),
    );
    return () => ({
      code: codeName(end.code),
      message: (text() as string) || undefined,
      details: details.length > 0 ? details.map((print) => print()) : undefined,
    });
  };

  const printers = calls.map((call) => {
    const types = methods.get(call.method)!;
    const firstAnswer = call.events.find(({ kind }) => kind === "headers" || kind === "response");
    const metadata = headers(call.metadata, "request", call.startedAt);
    const responseHeaders = headers(call.headers, "response", firstAnswer?.time ?? call.endedAt);
    const messages = call.events.map((event): (() => StoredEvent) => {
      if (event.kind === "after")
        return () => ({ after: ids.get(event.call)!, requests: event.requests });
      if (!("bytes" in event))
        return () => (event.kind === "end" ? { end: true } : { headers: true });
      const { kind: side, bytes, time } = event;
      const print = message({ tree: treeOfBytes(bytes, types[side]), side, time });
      return () => (side === "request" ? { request: print() } : { response: print() });
    });
    const trailers = headers(
      call.end && "trailers" in call.end ? call.end.trailers : [],
      "response",
      call.endedAt,
    );
    const end = status(call, types);
    return (): StoredCall => ({
      id: ids.get(call),
      method: fullName(call.method),
      metadata: metadata(),
      headers: responseHeaders(),
      messages: messages.map((print) => print()),
      trailers: trailers(),
      status: end(),
    });
  });
  redaction.redact(pieces);
  return { calls: printers.map((print) => print()), unreadable, headerNames };
}
