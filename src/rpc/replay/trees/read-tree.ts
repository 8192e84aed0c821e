/** Makes trees from proto3 JSON and from headers. */
import {
  BYTES_KEY,
  fieldFor,
  hasOwnJson,
  type Json,
  jsonKey,
  type JsonObject,
  PLACEHOLDER,
  UNKNOWN_KEY,
} from "../../../messages/json/names.js";
import { toJson } from "../../../messages/json/to-json.js";
import { MAX_DEPTH, pathTo } from "../../../messages/read/reading.js";
import type { Field, Shape, ValueType } from "../../../messages/shape.js";
import { standardShape, typeInUrl, wellKnownShape } from "../../../messages/well-known.js";
import { kitError } from "../../../support/errors.js";
import { isRecord } from "../../../support/options.js";
import { camelCase, clip } from "../../../support/text.js";
import { fillLeaf, NO_VALUES } from "./fill.js";
import { isBytesWithPlaceholders, parseLeaf, typeNamedIn } from "./placeholders.js";
import { type Leaf, leafOf, type LeafType, type Member, slotsIn, type Tree } from "./tree.js";

/** What is needed to read one side of a method. */
export interface MessageType {
  shape: Shape | undefined;
  /** Finds the type of what an `Any` holds. */
  findType(typeName: string): Shape | undefined;
}

/** Set for JSON from a file, which may hold placeholders and mistakes. */
export interface FileSource {
  version: number;
  /** Such as `calls[0].messages[1].response`. */
  path: string;
}

const LEAF_TYPES: Record<string, LeafType> = {
  string: "text",
  bytes: "bytes",
  bool: "bool",
  boolean: "bool",
  number: "number",
};

/** Other libraries do not know a field's own `json_name`. All of them know its name in the `.proto` file. */
function nameOf(field: Field): string {
  const { protoName } = field;
  const key = jsonKey(field);
  return protoName !== undefined && key !== camelCase(protoName) ? protoName : key;
}

/** What does not fit the schema becomes a leaf as it is. `fromJson` then says what is wrong. */
class TreeReader {
  private readonly steps: (string | number)[] = [];

  constructor(
    private readonly findType: MessageType["findType"],
    private readonly file: FileSource | undefined,
  ) {}

  leaf(json: Json, type: LeafType): Leaf {
    const parts = this.file && parseLeaf(json, type, this.file.version, () => this.path());
    if (!parts) return leafOf(type === "text" && typeof json !== "string" ? "other" : type, json);
    const example = fillLeaf({ kind: "leaf", type, json, parts }, NO_VALUES);
    return { ...leafOf(type, example), ...(slotsIn(parts).length > 0 && { parts }) };
  }

  message(json: Json, shape: Shape | undefined): Tree {
    const role = shape?.role;
    if (!shape) return this.json(json, true);
    if (isRecord(json) && Object.keys(json).join() === BYTES_KEY) return this.json(json, false);
    if (role === "wrapper") return this.value(json, shape.byNumber().get(1)!.type);
    if (role === "struct" || role === "list" || role === "value") return this.json(json, false);
    if (role === "any" && isRecord(json)) return this.any(json as JsonObject);
    if (isRecord(json)) return this.fields(json as JsonObject, standardShape(shape));
    if (role === "time") return this.json(json, false);
    return this.leaf(json, role === "timestamp" || role === "duration" ? role : "other");
  }

  private path(): string {
    return this.steps.reduce<string>(pathTo, this.file?.path ?? "");
  }

  private inside<T>(step: string | number, read: () => T): T {
    // A level of `Struct` or of a list is two steps here.
    if (this.steps.push(step) > MAX_DEPTH * 2)
      throw kitError(`${clip(this.path(), 100)} is nested too deeply`);
    const result = read();
    this.steps.pop();
    return result;
  }

  private list(json: Json[], read: (item: Json) => Tree): Tree {
    return { kind: "list", items: json.map((item, index) => this.inside(index, () => read(item))) };
  }

  private object(json: JsonObject, read: (key: string, value: Json) => Member): Tree {
    const members = Object.entries(json).map(([key, value]) =>
      this.inside(key, () => read(key, value)),
    );
    return { kind: "object", members };
  }

  /** An entry whose key is a text. Version 1 had no placeholders in keys. */
  private entry(name: string, value: Tree): Member {
    const key = this.file?.version === 1 ? leafOf("text", name) : this.leaf(name, "text");
    return { name: key.json as string, key, value };
  }

  /** What a `Struct` holds, or with `isUntyped` a message whose schema is not known. */
  private json(json: Json, isUntyped: boolean): Tree {
    if (Array.isArray(json)) return this.list(json, (item) => this.json(item, isUntyped));
    if (isUntyped && isBytesWithPlaceholders(json)) return this.leaf(json, "bytes");
    if (!isRecord(json)) {
      const hasTypedPlaceholders = typeof json === "string" && (this.file?.version ?? 1) > 1;
      const named = hasTypedPlaceholders ? typeNamedIn(json) : undefined;
      return this.leaf(json, named ?? LEAF_TYPES[typeof json] ?? "other");
    }
    const isSerialized = Object.keys(json).join() === BYTES_KEY;
    return this.object(json as JsonObject, (name, value) =>
      isSerialized || (isUntyped && name === UNKNOWN_KEY)
        ? { name, value: this.leaf(value, "wire") }
        : this.entry(name, this.json(value, isUntyped)),
    );
  }

  private any({ "@type": url, ...content }: JsonObject): Tree {
    const name = typeof url === "string" ? typeInUrl(url) : "";
    const shape = wellKnownShape(name) ?? this.findType(name);
    const inner =
      shape && hasOwnJson(shape) && !(BYTES_KEY in content)
        ? this.object(content, (key, value) => ({ name: key, value: this.message(value, shape) }))
        : this.message(content, shape);
    const type = url === undefined ? [] : [{ name: "@type", value: leafOf("other", url) }];
    return {
      kind: "object",
      members: [...type, ...(inner.kind === "object" ? inner.members : [])],
    };
  }

  private fields(json: JsonObject, shape: Shape): Tree {
    return this.object(json, (key, value) => {
      const field = key === UNKNOWN_KEY ? undefined : fieldFor(shape, key);
      if (field) return { name: nameOf(field), field, value: this.field(value, field) };
      return {
        name: key,
        value: key === UNKNOWN_KEY ? this.leaf(value, "wire") : leafOf("other", value),
      };
    });
  }

  private field(json: Json, { type, keyType, isList }: Field): Tree {
    if (isList && Array.isArray(json)) return this.list(json, (item) => this.value(item, type));
    if (keyType && isRecord(json))
      return this.object(json as JsonObject, (name, item) => {
        const value = this.value(item, type);
        return keyType === "string" ? this.entry(name, value) : { name, value };
      });
    return isList || keyType ? this.leaf(json, "other") : this.value(json, type);
  }

  private value(json: Json, type: ValueType): Tree {
    if (type.kind === "message") return this.message(json, type.shape());
    if (type.kind === "scalar") return this.leaf(json, LEAF_TYPES[type.scalar] ?? "number");
    return this.leaf(json, type.kind === "enum" ? "enum" : "other");
  }
}

export function treeOfJson(json: Json, { shape, findType }: MessageType, file?: FileSource): Tree {
  return new TreeReader(findType, file).message(json, shape);
}

export function treeOfBytes(bytes: Uint8Array, type: MessageType): Tree {
  return treeOfJson(toJson(bytes, type.shape, { findType: type.findType }), type);
}

export function treeOfText(text: string, file?: FileSource): Leaf {
  return new TreeReader(() => undefined, file).leaf(text, "text");
}

/** A header whose name ends in `-bin` is a list of bytes. Any other is one text. */
export function treeOfHeaders(headers: Readonly<Record<string, Json>>, file?: FileSource): Tree {
  const members = Object.entries(headers).map(([given, value]): Member => {
    const name = given.toLowerCase();
    const reader = new TreeReader(
      () => undefined,
      file && { ...file, path: `${file.path}.${name}` },
    );
    if (!name.endsWith("-bin") || (file && value === PLACEHOLDER))
      return { name, value: reader.leaf(value, "text") };
    const values = typeof value === "string" ? value.split(/, */) : [value].flat();
    return {
      name,
      value: { kind: "list", items: values.map((each) => reader.leaf(each, "bytes")) },
    };
  });
  return { kind: "object", members };
}
