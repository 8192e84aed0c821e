import { existsSync, readFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import type { FileRegistry } from "@bufbuild/protobuf";
import type { FileDescriptorProto } from "@bufbuild/protobuf/wkt";
import type * as ProtobufJs from "protobufjs";
import { asError } from "../../support/call-site.js";
import { lazyOptional } from "../../support/lazy-require.js";
import { protobuf, wellKnown } from "../protobuf-es.js";
import { mapEntryName, registryOf } from "./registry.js";

const protobufJs = lazyOptional<typeof ProtobufJs>(
  "protobufjs",
  'Reading a .proto file (the option "proto")',
);

// In the order of `FieldDescriptorProto.Type`, from 1.
const TYPES =
  "double float int64 uint64 int32 fixed64 fixed32 bool string - - bytes uint32 - sfixed32 sfixed64 sint32 sint64".split(
    " ",
  );
const [OPTIONAL, REPEATED] = [1, 3];

/** Decodes by the byte-order mark, which editors on Windows write. */
function readText(path: string): string {
  const bytes = readFileSync(path);
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[bytes.toString("hex", 0, 2)] ?? "utf-8";
  const text = new TextDecoder(encoding).decode(bytes);
  if (text.includes("\0"))
    throw new Error("it is not text in UTF-8, nor in UTF-16 with a byte-order mark");
  return text.replace(/\r\n?/g, "\n");
}

const typed = (type: string): object =>
  TYPES.includes(type) ? { type: TYPES.indexOf(type) + 1 } : { typeName: type };

function contents(parent: ProtobufJs.NamespaceBase): { messages: object[]; enums: object[] } {
  const { Type, Enum } = protobufJs();
  return {
    messages: parent.nestedArray.filter((child) => child instanceof Type).map(describeMessage),
    enums: parent.nestedArray
      .filter((child) => child instanceof Enum)
      .map(({ name, values }) => ({
        name,
        value: Object.entries(values).map(([label, number]) => ({ name: label, number })),
      })),
  };
}

function describeMessage(type: ProtobufJs.Type): object {
  const { messages, enums } = contents(type);
  const field = type.fieldsArray.map((each) => {
    const common = { name: each.name, number: each.id, jsonName: each.options?.json_name };
    if (each instanceof protobufJs().MapField) {
      const name = mapEntryName(each.name);
      const part = (label: string, number: number, of: string): object => ({
        name: label,
        number,
        label: OPTIONAL,
        ...typed(of),
      });
      messages.push({
        name,
        field: [part("key", 1, each.keyType), part("value", 2, each.type)],
        options: { mapEntry: true },
      });
      return { ...common, label: REPEATED, typeName: name };
    }
    const oneof = each.partOf && {
      oneofIndex: type.oneofsArray.indexOf(each.partOf),
      proto3Optional: each.options?.proto3_optional,
    };
    return { ...common, label: each.repeated ? REPEATED : OPTIONAL, ...typed(each.type), ...oneof };
  });
  return {
    name: type.name,
    field,
    nestedType: messages,
    enumType: enums,
    oneofDecl: type.oneofsArray.map(({ name }) => ({ name })),
  };
}

function describeFile(path: string): { file: FileDescriptorProto; imports: string[] } {
  const { parse, Root, Service } = protobufJs();
  const text = readText(path);
  const parsed = parse(text, new Root(), { keepCase: true });
  const home = parsed.package ? parsed.root.define(parsed.package) : parsed.root;
  const { messages, enums } = contents(home);
  const service = home.nestedArray
    .filter((child) => child instanceof Service)
    .map(({ name, methodsArray }) => ({
      name,
      method: methodsArray.map((method) => ({
        name: method.name,
        inputType: method.requestType,
        outputType: method.responseType,
        clientStreaming: method.requestStream,
        serverStreaming: method.responseStream,
      })),
    }));
  const syntax = /^\s*syntax\s*=\s*["']proto3["']/m.test(text) ? "proto3" : "proto2";
  const init = {
    name: path,
    package: parsed.package,
    syntax,
    messageType: messages,
    enumType: enums,
    service,
  };
  return {
    file: protobuf().create(wellKnown().FileDescriptorProtoSchema, init),
    imports: parsed.imports ?? [],
  };
}

/** An import is relative to a root that we are not told, so each folder above the file is tried. */
function locate(name: string, from: string, includeDirs: readonly string[]): string | undefined {
  const folders = [...includeDirs];
  for (
    let folder = dirname(from);
    !folders.includes(folder) || folder !== dirname(folder);
    folder = dirname(folder)
  )
    folders.push(folder);
  return folders.map((folder) => resolve(join(folder, name))).find(existsSync);
}

export function readProtoFiles(
  paths: readonly string[],
  includeDirs: readonly string[],
): FileRegistry {
  protobufJs();
  const pending = new Set(paths.map((path) => resolve(path)));
  const files: FileDescriptorProto[] = [];
  const missing: string[] = [];
  for (const path of pending) {
    try {
      const { file, imports } = describeFile(path);
      files.push(file);
      for (const name of imports.filter((each) => !each.startsWith("google/protobuf/"))) {
        const found = locate(name, path, includeDirs);
        if (found) pending.add(found);
        else missing.push(name);
      }
    } catch (cause) {
      throw new Error(`Cannot read ${path}: ${asError(cause).message}`, { cause });
    }
  }
  try {
    // An import that brings only options, such as google/api/annotations.proto, is not needed.
    return registryOf(files);
  } catch (cause) {
    const hint =
      missing.length > 0
        ? ` These imports were not found: ${missing.join(", ")}. Name their folder in "includeDirs".`
        : "";
    throw new Error(asError(cause).message + hint, { cause });
  }
}
