import type { FileRegistry } from "@bufbuild/protobuf";
import type { DescriptorProto, FileDescriptorProto } from "@bufbuild/protobuf/wkt";
import { kitError } from "../../support/errors.js";
import { lazy } from "../../support/lazy-require.js";
import { camelCase } from "../../support/text.js";
import { protobuf, wellKnown } from "../protobuf-es.js";
import { ENUM, mapEntryName, meaningsOf, MESSAGE, qualify } from "./descriptors.js";

interface Declared {
  file: FileDescriptorProto;
  isEnum: boolean;
}

function eachMessage(
  scope: string,
  messages: DescriptorProto[],
  visit: (name: string, message: DescriptorProto) => void,
): void {
  for (const message of messages) {
    visit(qualify(scope, message.name), message);
    eachMessage(qualify(scope, message.name), message.nestedType, visit);
  }
}

function nameMapEntries(_scope: string, message: DescriptorProto): void {
  for (const field of message.field) {
    const entry = message.nestedType.find(
      ({ name, options }) => options?.mapEntry && name === field.typeName,
    );
    if (entry) entry.name = field.typeName = mapEntryName(field.name);
  }
}

function declarations(files: FileDescriptorProto[]): Map<string, Declared> {
  const types = new Map<string, Declared>();
  for (const file of files) {
    for (const { name } of file.enumType)
      types.set(qualify(file.package, name), { file, isEnum: true });
    eachMessage(file.package, file.messageType, (scope, message) => {
      types.set(scope, { file, isEnum: false });
      for (const { name } of message.enumType)
        types.set(qualify(scope, name), { file, isEnum: true });
    });
  }
  return types;
}

/** Makes every type name absolute, and lists the files that they come from. */
function link(file: FileDescriptorProto, types: Map<string, Declared>): void {
  const needs = new Set<string>();
  const resolve = (scope: string, name: string): string => {
    for (const full of meaningsOf(name, scope)) {
      const home = types.get(full)?.file;
      if (home && home !== file) needs.add(home.name);
      if (home) return `.${full}`;
    }
    throw kitError(
      `The type ${name}, used in ${scope}, is defined nowhere in the schema. Include the file that declares it.`,
    );
  };
  eachMessage(file.package, file.messageType, (scope, message) => {
    message.extension = [];
    // protobuf.js writes the ends of these ranges one short, which other libraries refuse.
    message.reservedRange = [];
    message.extensionRange = [];
    for (const field of message.field) {
      field.jsonName ||= camelCase(field.name);
      if (!field.typeName) continue;
      field.typeName = resolve(scope, field.typeName);
      if (types.get(field.typeName.slice(1))!.isEnum) field.type = ENUM;
      else if (!Object.hasOwn(field, "type") || (field.type as number) === ENUM)
        field.type = MESSAGE;
    }
  });
  for (const method of file.service.flatMap((service) => service.method)) {
    method.inputType = resolve(file.package, method.inputType);
    method.outputType = resolve(file.package, method.outputType);
  }
  Object.assign(file, {
    dependency: [...needs],
    publicDependency: [],
    weakDependency: [],
    extension: [],
  });
}

/** The well-known types, and descriptor.proto. */
export const standardFiles: () => FileDescriptorProto[] = lazy(() =>
  Object.values(wellKnown())
    .filter((value) => (value as { kind?: string })?.kind === "file")
    .map((file) => (file as { proto: FileDescriptorProto }).proto),
);

/** A registry from linked files, in any order. The standard files may be left out. */
export function assemble(files: readonly FileDescriptorProto[]): FileRegistry {
  const byName = new Map([...standardFiles(), ...files].map((file) => [file.name, file]));
  const ordered = new Set<FileDescriptorProto>();
  const visit = (file: FileDescriptorProto, path: string[]): void => {
    if (ordered.has(file)) return;
    if (path.includes(file.name))
      throw kitError(
        `These files import each other: ${path.join(", ")}. Protobuf does not allow that, so remove one of the imports.`,
      );
    for (const name of file.dependency) visit(byName.get(name)!, [...path, file.name]);
    ordered.add(file);
  };
  for (const file of files) visit(file, []);
  const { create, createFileRegistry } = protobuf();
  return createFileRegistry(create(wellKnown().FileDescriptorSetSchema, { file: [...ordered] }));
}

/** Whether a compiler wrote these, and all that they import is there. */
function areLinked(files: readonly FileDescriptorProto[]): boolean {
  const names = new Set([...standardFiles(), ...files].map(({ name }) => name));
  return files.every((file) => {
    let isLinked =
      file.dependency.every((name) => names.has(name)) &&
      file.service.every(({ method }) =>
        method.every(({ inputType }) => inputType.startsWith(".")),
      );
    eachMessage(file.package, file.messageType, (_, message) => {
      isLinked &&= message.field.every(
        (field) => field.jsonName !== "" && /^(?:\.|$)/.test(field.typeName),
      );
    });
    return isLinked;
  });
}

/**
 * A registry from file descriptors, which it may change. Those that protobuf.js makes (for
 * proto-loader and its reflection service) have relative type names, no imports and no JSON names.
 */
export function registryOf(given: FileDescriptorProto[]): FileRegistry {
  const files = given.filter((file) => file.package !== "google.protobuf");
  if (areLinked(files)) return assemble(files);
  for (const file of files) eachMessage(file.package, file.messageType, nameMapEntries);
  const types = declarations([...standardFiles(), ...files]);
  for (const file of files) link(file, types);
  return assemble(files);
}

export function decodeFile(bytes: Uint8Array): FileDescriptorProto {
  return protobuf().fromBinary(wellKnown().FileDescriptorProtoSchema, bytes);
}
