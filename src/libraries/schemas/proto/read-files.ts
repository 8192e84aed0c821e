import { realpathSync, statSync } from "node:fs";
import { basename, dirname, isAbsolute, join, relative, resolve } from "node:path";
import type { FileRegistry } from "@bufbuild/protobuf";
import type { FileDescriptorProto } from "@bufbuild/protobuf/wkt";
import { asError } from "../../../support/call-site.js";
import { kitError } from "../../../support/errors.js";
import { readTextFile } from "../../../support/text-file.js";
import { installedRulesFile, RULES_FILE } from "../../protovalidate.js";
import { assemble, standardFiles } from "../registry.js";
import type { ParsedFile } from "./file-builder.js";
import { applyOptions } from "./options.js";
import { parseProto } from "./parser.js";
import { skippedByFile } from "./skipped-options.js";
import { Symbols } from "./symbols.js";
import { ProtoError } from "./tokens.js";

const MAX_FILE_BYTES = 16 * 1024 * 1024;

/** An import is relative to a root that we are not told, so each folder above the file is tried. */
function locate(name: string, from: string, includeDirs: readonly string[]): string | undefined {
  const folders = includeDirs.map((folder) => resolve(folder));
  for (let folder = dirname(from); folder !== folders.at(-1); folder = dirname(folder))
    folders.push(folder);
  return folders.map((folder) => join(folder, name)).find(isFile);
}

const isFile = (path: string): boolean => {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
};

function parseFile(path: string): ParsedFile {
  let text: string;
  try {
    text = readTextFile(path, MAX_FILE_BYTES);
  } catch (cause) {
    throw kitError(`Cannot read ${path}: ${asError(cause).message}`, { cause });
  }
  return parseProto(path, text.replace(/\r\n?/g, "\n"));
}

/** Parses the files and all that they import. A file's name is the one that it is imported by. */
function parseAll(
  paths: readonly string[],
  includeDirs: readonly string[],
): { files: ParsedFile[]; missing: string[]; supplied: FileDescriptorProto[] } {
  const standard = new Set(standardFiles().map(({ name }) => name));
  const byPath = new Map<string, ParsedFile>();
  const pathOf = new Map<ParsedFile, string>();
  const load = (path: string): ParsedFile => {
    const real = isFile(path) ? realpathSync(path) : path;
    if (!byPath.has(real)) {
      byPath.set(real, parseFile(path));
      pathOf.set(byPath.get(real)!, path);
    }
    return byPath.get(real)!;
  };
  const roots = paths.map((path) => resolve(path));
  roots.forEach(load);

  const names = new Map<string, ParsedFile>();
  const missing: string[] = [];
  const supplied: FileDescriptorProto[] = [];
  // A map's loop also visits what is added during it.
  for (const parsed of byPath.values()) {
    const { file } = parsed;
    for (const imported of parsed.imports) {
      let { name } = imported;
      const isLacked =
        name === RULES_FILE &&
        !standard.has(name) &&
        !locate(name, pathOf.get(parsed)!, includeDirs);
      const rules = isLacked && installedRulesFile();
      if (rules) {
        supplied.push(rules);
        standard.add(name);
      }
      if (!standard.has(name)) {
        const path = locate(name, pathOf.get(parsed)!, includeDirs);
        if (!path) {
          // One that brings only options, such as google/api/annotations.proto, can be done without.
          missing.push(name);
          continue;
        }
        const other = load(path);
        if (names.has(name) && names.get(name) !== other)
          throw new ProtoError(
            imported,
            `"${name}" is ${path} here, and another file elsewhere. Name the root folder in "includeDirs"`,
          );
        names.set(name, other);
        name = other.file.name ||= name;
      }
      if (imported.modifier === "public") file.publicDependency.push(file.dependency.length);
      if (imported.modifier === "weak") file.weakDependency.push(file.dependency.length);
      file.dependency.push(name);
    }
  }
  for (const path of roots) {
    const parsed = load(path);
    const inRoot = includeDirs
      .map((folder) => relative(resolve(folder), path))
      .find((part) => !part.startsWith("..") && !isAbsolute(part));
    const name = (inRoot ?? basename(path)).replaceAll("\\", "/");
    parsed.file.name ||= names.has(name) ? path : name;
    names.set(parsed.file.name, parsed);
  }
  return { files: [...byPath.values()], missing, supplied };
}

export function readProtoFiles(
  paths: readonly string[],
  includeDirs: readonly string[],
): FileRegistry {
  const { files, missing, supplied } = parseAll(paths, includeDirs);
  const ownNames = new Set(files.map(({ file }) => file.name));
  const symbols = new Symbols(
    [...standardFiles(), ...supplied].filter(({ name }) => !ownNames.has(name)),
    files,
  );
  for (const each of files) symbols.link(each, missing);
  for (const each of files) applyOptions(each, symbols);
  const protos = files.map(({ file }) => file);
  // Custom options are extensions, so the types must stand before they can be read.
  const registry = assemble([...supplied, ...protos]);
  for (const each of files) skippedByFile.set(each.file, applyOptions(each, symbols, registry));
  return registry;
}
