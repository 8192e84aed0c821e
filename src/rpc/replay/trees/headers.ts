/** Headers and trailers, between trees and the pairs that are sent. */
import { type Json, PLACEHOLDER } from "../../../messages/json/names.js";
import type { HeaderPairs } from "../../clients/byte-calls.js";
import { fillLeaf, type Lookup } from "./fill.js";
import { printLeaf } from "./placeholders.js";
import { treeOfHeaders } from "./read-tree.js";
import {
  hasPlaceholders,
  isWildcard,
  leavesOf,
  type Member,
  type Tree,
  treeToJson,
} from "./tree.js";

export const headersIn = (tree: Tree): Member[] => (tree.kind === "object" ? tree.members : []);

/** The values of a repeated name are joined, as HTTP allows. */
export function treeOfPairs(pairs: HeaderPairs): Tree {
  const headers = new Headers(pairs);
  return treeOfHeaders(
    Object.fromEntries([...headers.keys()].map((name) => [name, headers.get(name)!])),
  );
}

/** One header's value, with its placeholders filled. */
export function fillHeader({ name, value }: Member, lookup: Lookup): string {
  if (isWildcard(value) && name.endsWith("-bin")) return btoa(PLACEHOLDER);
  const texts = leavesOf(value).map(({ leaf }) => {
    const text = fillLeaf(leaf, lookup) as string;
    return leaf.parts && leaf.type === "bytes" ? text.replace(/=+$/, "") : text;
  });
  // A value from a field may have characters that a header cannot hold.
  return texts.join(", ").replace(/[^\t -\u00ff]+/g, (text) => encodeURIComponent(text));
}

export const fillHeaders = (tree: Tree, lookup: Lookup): HeaderPairs =>
  headersIn(tree).map((header) => [header.name, fillHeader(header, lookup)]);

/** Headers as a file holds them. Returns `undefined` if there are none. */
export function printHeaders(tree: Tree): Record<string, Json> | undefined {
  const entries = headersIn(tree).map(({ name, value }): [string, Json] => {
    const json = treeToJson(value, printLeaf);
    if (!Array.isArray(json)) return [name, json];
    if (!hasPlaceholders(value)) return [name, json.join(", ")];
    return [name, json.length === 1 ? json[0]! : json];
  });
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}
