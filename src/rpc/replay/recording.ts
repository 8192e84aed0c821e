/** A whole recording, ready to play, and where each of its variables comes from. */
import type { Side, StoredCall, StoredRecording } from "./file/format.js";
import type { MethodTypes } from "./method-types.js";
import { recordedCall, type RecordedCall } from "./recorded-call.js";
import { splitMessage } from "./recorded-message.js";
import type { Rules } from "./rules.js";
import { carriedVariable } from "./trees/fill.js";
import { placeholderFor } from "./trees/placeholders.js";
import { contentOf, type Leaf, leavesOf, slotsIn, type Tree, wholeSlot } from "./trees/tree.js";

/** Where a variable's value first appeared. */
export interface Origin {
  side: Side;
  call: RecordedCall;
  /** What the client gets in place of a value that came from the server. */
  standIn: string;
}

export interface Recording {
  stored: StoredRecording;
  calls: RecordedCall[];
  origins: Map<string, Origin>;
}

/** A message, a set of headers or a status message. */
interface Piece {
  side: Side;
  call: RecordedCall;
  tree: Tree;
  isMessage: boolean;
  /** The last call that had started by then. */
  after: number;
}

/** All pieces of a recording, in the order in which they happened as far as the file tells. */
function piecesInOrder(calls: readonly RecordedCall[]): Piece[] {
  const pieces: Piece[] = [];
  for (const call of calls) {
    let after = call.index;
    let hasHeaders = false;
    const add = (side: Side, tree: Tree, isMessage: boolean): void =>
      void pieces.push({ side, call, tree, isMessage, after });
    const addHeaders = (): void => {
      if (!hasHeaders) add("response", call.headers, false);
      hasHeaders = true;
    };
    add("request", call.metadata, false);
    for (const event of call.events) {
      if (event.kind === "after") after = Math.max(after, event.call + 0.5);
      if (event.kind === "headers" || event.kind === "response") addHeaders();
      if ("message" in event) add(event.kind, event.message.tree, true);
    }
    addHeaders();
    add("response", call.trailers, false);
    if (typeof call.status === "string") continue;
    add("response", call.status.message, false);
    for (const { tree } of call.status.details) add("response", tree, true);
  }
  return pieces.toSorted((a, b) => a.after - b.after);
}

function originsIn(pieces: readonly Piece[], stored: StoredRecording): Map<string, Origin> {
  const origins = new Map<string, Origin>();
  for (const { side, call, tree } of pieces)
    for (const { leaf } of leavesOf(tree))
      for (const { variable, encoding } of slotsIn(leaf.parts)) {
        if (variable === undefined || origins.has(variable)) continue;
        if ((stored.firstSeenIn?.[placeholderFor(variable)] ?? side) !== side) continue;
        const isWhole = wholeSlot(leaf) !== undefined && !encoding;
        const value = isWhole ? contentOf(leaf) : placeholderFor(variable);
        origins.set(variable, { side, call, standIn: value });
      }
  return origins;
}

/** Whether a value is too unusual to be repeated by chance. Small numbers and short words are not. */
export function isDistinctive(leaf: Leaf): boolean {
  if (leaf.parts || !["text", "bytes", "number", "timestamp"].includes(leaf.type)) return false;
  const content = contentOf(leaf);
  if (/^-?[\d.]+$/.test(content)) return /\d{6}/.test(content) && !content.endsWith("000");
  return content.length >= (/^[a-z_ ]*$/i.test(content) ? 12 : 5) && !/^[A-Z_]+$/.test(content);
}

/**
 * Makes a variable of each distinctive value that first appears in an ignored field on this side,
 * wherever it is a whole field.
 */
function carryIgnoredValues(pieces: readonly Piece[], side: Side, rules: Rules): void {
  const isCarried = new Map<string, boolean>();
  for (const piece of pieces) {
    const ignored = new Set(
      piece.side === side && piece.isMessage
        ? splitMessage(piece.tree, rules, 2).ignored.map(({ leaf }) => leaf)
        : [],
    );
    const values = leavesOf(piece.tree)
      .filter(({ leaf }) => isDistinctive(leaf))
      .map(({ leaf }) => ({ leaf, content: contentOf(leaf) }));
    // A value that also stands in a field that counts is that field's. A header does not count.
    for (const { leaf, content } of values)
      if (piece.isMessage && !ignored.has(leaf) && !isCarried.has(content))
        isCarried.set(content, false);
    for (const { leaf, content } of values) {
      if (ignored.has(leaf) && !isCarried.has(content)) isCarried.set(content, true);
      if (isCarried.get(content)) leaf.parts = [{ variable: carriedVariable(content) }];
    }
  }
}

/** `liveSide` is the side whose messages will be live: requests on replay, responses against a provider. */
export function loadRecording(
  stored: StoredRecording,
  typesOf: (call: StoredCall, index: number) => MethodTypes,
  rules: Rules,
  liveSide: Side,
): Recording {
  const { version } = stored;
  const indexOfId = new Map(stored.calls.map(({ id = "" }, index) => [id, index]));
  const calls = stored.calls.map((call, index) =>
    recordedCall(call, index, typesOf(call, index), { version, rules, indexOfId }),
  );
  if (version === 1) return { stored, calls, origins: new Map() };
  const pieces = piecesInOrder(calls);
  const origins = originsIn(pieces, stored);
  if (rules.ignore.length > 0) carryIgnoredValues(pieces, liveSide, rules);
  return { stored, calls, origins };
}
