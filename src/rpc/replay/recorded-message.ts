/** One message of a recording, and the form of a live one that is compared with it. */
import type { Path } from "../../messages/field-paths.js";
import { fromJson } from "../../messages/json/from-json.js";
import type { Json } from "../../messages/json/names.js";
import { lazy } from "../../support/lazy-require.js";
import type { Rules } from "./rules.js";
import { fillLeaf, type Lookup, NO_VALUES } from "./trees/fill.js";
import { type FileSource, type MessageType, treeOfBytes, treeOfJson } from "./trees/read-tree.js";
import {
  hasPlaceholders,
  isTextOrBytes,
  type LeafAt,
  leavesOf,
  type Member,
  type Tree,
  treeToJson,
} from "./trees/tree.js";

/** A message, split by what counts in matching. */
export interface SplitMessage {
  whole: Tree;
  /** Without the ignored fields and the defaults. */
  counted: Tree;
  ignored: LeafAt[];
}

/** Some libraries send a default, which means the same as sending nothing. */
function isPlainDefault({ field, value }: Member): boolean {
  if (field?.presence !== false || value.kind !== "leaf" || value.parts) return false;
  const { type } = field;
  if (type.kind === "enum") return value.json === (type.values.nameOf(0) ?? 0);
  return type.kind === "scalar" && (!value.json || (value.type === "number" && value.json === "0"));
}

export function splitMessage(whole: Tree, rules: Rules, version: number): SplitMessage {
  const ignored: LeafAt[] = [];
  const counted = (tree: Tree, path: Path): Tree[] => {
    if (path.length > 0 && rules.ignores(path, version)) {
      leavesOf(tree, path, ignored);
      return [];
    }
    if (tree.kind === "leaf") return [tree];
    if (tree.kind === "list") {
      const items = tree.items.flatMap((item, index) => counted(item, [...path, index]));
      return [{ kind: "list", items }];
    }
    const members = tree.members.flatMap((member) =>
      isPlainDefault(member)
        ? []
        : counted(member.value, [...path, member]).map((value) => ({ ...member, value })),
    );
    return [{ kind: "object", members }];
  };
  return { whole, counted: counted(whole, [])[0]!, ignored };
}

/** Puts the placeholders of a tree as it was written into the same tree in its standard spelling. */
function withPlaceholdersOf(written: Tree | undefined, standard: Tree): Tree {
  if (!written || !hasPlaceholders(written)) return standard;
  if (written.kind === "list" && standard.kind === "list") {
    const items = standard.items.map((item, at) => withPlaceholdersOf(written.items[at], item));
    return { kind: "list", items };
  }
  if (written.kind === "leaf" && standard.kind === "leaf")
    return { ...standard, parts: written.parts };
  if (written.kind !== "object" || standard.kind !== "object") return written;
  const left = new Map(written.members.map((member) => [member.name, member]));
  const members = standard.members.map((member): Member => {
    const own = left.get(member.name);
    left.delete(member.name);
    const value = withPlaceholdersOf(own?.value, member.value);
    return { ...member, key: own?.key ?? member.key, value };
  });
  // A placeholder for a whole map is sent as nothing, so the standard spelling lacks it.
  const unsent = [...left.values()].filter(({ value }) => hasPlaceholders(value));
  return { kind: "object", members: [...members, ...unsent] };
}

export class RecordedMessage {
  /** Its leaves may be given further placeholders until `split` is first called. */
  readonly tree: Tree;
  readonly split: () => SplitMessage;
  private readonly recordedBytes: Uint8Array = new Uint8Array();

  /** Throws if the JSON does not fit the type. With `isUnchecked`, the type is not known and it is never sent. */
  constructor(
    json: Json,
    private readonly type: MessageType,
    private readonly source: FileSource,
    rules: Rules,
    isUnchecked = false,
  ) {
    const written = treeOfJson(json, type, source);
    this.split = lazy(() => splitMessage(this.tree, rules, source.version));
    this.tree = written;
    if (isUnchecked) return;
    const filled = source.version === 1 ? json : treeToJson(written);
    this.recordedBytes = this.serialize(filled);
    this.tree = withPlaceholdersOf(written, treeOfBytes(this.recordedBytes, type));
  }

  /** The message to send, with its placeholders filled. */
  bytes(lookup: Lookup): Uint8Array {
    if (!hasPlaceholders(this.tree)) return this.recordedBytes;
    try {
      return this.serialize(treeToJson(this.tree, (leaf) => fillLeaf(leaf, lookup)));
    } catch {
      // A variable's value came from a field of a wider type than the one that repeats it.
      const fitting = treeToJson(this.tree, (leaf) =>
        fillLeaf(leaf, isTextOrBytes(leaf.type) ? lookup : NO_VALUES),
      );
      return this.serialize(fitting);
    }
  }

  private serialize(json: Json): Uint8Array {
    const { shape, findType } = this.type;
    const { path, version } = this.source;
    return fromJson(json, shape, path, { findType, allowsAnyTime: version === 1 });
  }
}
