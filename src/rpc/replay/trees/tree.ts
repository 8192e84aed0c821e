/**
 * A message as a recording handles it: proto3 JSON in which each value knows its type and may hold
 * placeholders. Headers, status messages and details have the same form.
 */
import type { NamedStep, Path } from "../../../messages/field-paths.js";
import type { Json } from "../../../messages/json/names.js";
import { bytesOf, byteStringOf, type Encoding, textOf } from "../../../messages/secrets/values.js";

/** Where a variable stands. With no variable, any text fits, even an empty one. */
export interface Slot {
  variable?: string;
  encoding?: Encoding;
}

/** A field inside serialized protobuf. Its length is written anew when a placeholder in it is filled. */
export interface NestedField {
  number: number;
  parts: Part[];
}

/** A string is literal content, as a byte string. */
export type Part = string | Slot | NestedField;

/** `wire` is serialized protobuf that no schema describes. `other` is never redacted. */
export type LeafType =
  "text" | "bytes" | "wire" | "number" | "enum" | "bool" | "timestamp" | "duration" | "other";

export interface Leaf {
  kind: "leaf";
  type: LeafType;
  /** The value. Where there are `parts`, it is only an example of one. */
  json: Json;
  /** Set if the value holds placeholders. */
  parts?: Part[];
}

export interface Member extends NamedStep {
  /** Set for a key that is data, as in a map. It can hold placeholders too. */
  key?: Leaf;
  value: Tree;
}

export type Tree = Leaf | { kind: "list"; items: Tree[] } | { kind: "object"; members: Member[] };

export const leafOf = (type: LeafType, json: Json): Leaf => ({ kind: "leaf", type, json });

export const isSlot = (part: Part): part is Slot => typeof part === "object" && !("parts" in part);

export const isBytesType = (type: LeafType): boolean => type === "bytes" || type === "wire";
export const isTextOrBytes = (type: LeafType): boolean => type === "text" || isBytesType(type);

/** The slot that makes up the whole of a value, if there is one. */
export function wholeSlot(tree: Tree | undefined): Slot | undefined {
  const [first, second] = (tree?.kind === "leaf" && tree.parts) || [];
  return first !== undefined && second === undefined && isSlot(first) ? first : undefined;
}

/** Whether any value fits here, and so does none. */
export function isWildcard(tree: Tree | undefined): boolean {
  const slot = wholeSlot(tree);
  return slot !== undefined && slot.variable === undefined;
}

export function slotsIn(parts: readonly Part[] = []): Slot[] {
  return parts.flatMap((part) =>
    typeof part === "string" ? [] : isSlot(part) ? [part] : slotsIn(part.parts),
  );
}

/** A leaf's value as a byte string, which is the form that variables hold. */
export function contentOf({ type, json }: Leaf): string {
  if (isBytesType(type)) return Buffer.from(String(json), "base64").toString("latin1");
  return type === "text" ? byteStringOf(String(json)) : String(json);
}

/** The reverse of `contentOf`. */
export function jsonOf(type: LeafType, content: string): Json {
  if (isBytesType(type)) return bytesOf(content).toString("base64");
  if (type === "text") return textOf(content);
  if (type === "bool") return content === "true";
  const number = Number(content);
  const isExact = String(number) === content && Math.abs(number) <= Number.MAX_SAFE_INTEGER;
  return isExact ? number : content;
}

export interface LeafAt {
  leaf: Leaf;
  path: Path;
}

/** All leaves of a tree, the keys of its maps included. */
export function leavesOf(tree: Tree, path: Path = [], found: LeafAt[] = []): LeafAt[] {
  if (tree.kind === "leaf") found.push({ leaf: tree, path });
  else if (tree.kind === "list")
    for (const [index, item] of tree.items.entries()) leavesOf(item, [...path, index], found);
  else
    for (const member of tree.members) {
      if (member.key) found.push({ leaf: member.key, path });
      leavesOf(member.value, [...path, member], found);
    }
  return found;
}

export function hasPlaceholders(tree: Tree): boolean {
  if (tree.kind === "leaf") return tree.parts !== undefined;
  if (tree.kind === "list") return tree.items.some(hasPlaceholders);
  return tree.members.some(({ key, value }) => key?.parts || hasPlaceholders(value));
}

export function treeAt(tree: Tree | undefined, path: Path): Tree | undefined {
  return path.reduce<Tree | undefined>((outer, step) => {
    if (typeof step === "number") return outer?.kind === "list" ? outer.items[step] : undefined;
    if (outer?.kind !== "object") return undefined;
    return outer.members.find(({ name }) => name === step.name)?.value;
  }, tree);
}

/** The tree as JSON, with each leaf and each key of a map written by `write`. */
export function treeToJson(tree: Tree, write: (leaf: Leaf) => Json = ({ json }) => json): Json {
  if (tree.kind === "leaf") return write(tree);
  if (tree.kind === "list") return tree.items.map((item) => treeToJson(item, write));
  return Object.fromEntries(
    tree.members.map(({ name, key, value }) => [
      key ? (write(key) as string) : name,
      treeToJson(value, write),
    ]),
  );
}
