/** Resolves each name in the files by protoc's scoping rules, and refuses what protoc does. */
import type {
  DescriptorProto,
  EnumDescriptorProto,
  FieldDescriptorProto,
  FileDescriptorProto,
} from "@bufbuild/protobuf/wkt";
import { ENUM, MESSAGE, qualify } from "../descriptors.js";
import type { ParsedFile } from "./file-builder.js";
import { MAX_FIELD_NUMBER } from "./parser.js";
import { ProtoError } from "./tokens.js";

type Kind = "package" | "message" | "enum" | "service" | "extension" | "other";

interface Declared {
  kind: Kind;
  files: FileDescriptorProto[];
}

/** Calls `visit` for each thing that a file declares, with the scope that it stands in. */
export function eachDeclaration(
  file: FileDescriptorProto,
  visit: (kind: Kind, declared: any, scope: string) => void,
): void {
  const visitEnums = (enums: EnumDescriptorProto[], scope: string): void => {
    for (const each of enums) {
      visit("enum", each, scope);
      // An enum's values are its siblings.
      for (const value of each.value) visit("other", value, scope);
    }
  };
  const visitMessages = (messages: DescriptorProto[], outer: string): void => {
    for (const message of messages) {
      visit("message", message, outer);
      const scope = qualify(outer, message.name);
      for (const member of [...message.field, ...message.oneofDecl]) visit("other", member, scope);
      for (const extension of message.extension) visit("extension", extension, scope);
      visitEnums(message.enumType, scope);
      visitMessages(message.nestedType, scope);
    }
  };
  visitMessages(file.messageType, file.package);
  visitEnums(file.enumType, file.package);
  for (const extension of file.extension) visit("extension", extension, file.package);
  for (const service of file.service) {
    visit("service", service, file.package);
    for (const method of service.method)
      visit("other", method, qualify(file.package, service.name));
  }
}

function problemOfMessage({
  field: fields,
  reservedRange,
  reservedName,
}: DescriptorProto): [FieldDescriptorProto, string] | undefined {
  const numbers = new Set<number>();
  for (const field of fields) {
    const { name, number } = field;
    if (number < 1 || number > MAX_FIELD_NUMBER || (number >= 19_000 && number < 20_000))
      return [field, `${number} is not a valid field number`];
    if (numbers.has(number)) return [field, `the number ${number} is used twice`];
    if (
      reservedName.includes(name) ||
      reservedRange.some(({ start, end }) => number >= start && number < end)
    )
      return [field, `${name} = ${number} is reserved`];
    numbers.add(number);
  }
  return undefined;
}

export class Symbols {
  private readonly declared = new Map<string, Declared>();
  private readonly byName: Map<string, FileDescriptorProto>;

  constructor(standard: readonly FileDescriptorProto[], parsed: readonly ParsedFile[]) {
    this.byName = new Map(
      [...standard, ...parsed.map(({ file }) => file)].map((file) => [file.name, file]),
    );
    for (const file of standard) this.declareAll(file);
    for (const each of parsed) this.declareAll(each.file, each);
  }

  /** The full name that `name` has in `scope`. `seen` are the files whose names count, or else all. */
  resolve(
    name: string,
    scope: string,
    kinds: readonly Kind[],
    seen?: ReadonlySet<FileDescriptorProto>,
  ): string | undefined {
    const kindOf = (full: string): Kind | undefined => {
      const found = this.declared.get(full);
      return found && (!seen || found.files.some((file) => seen.has(file)))
        ? found.kind
        : undefined;
    };
    if (name.startsWith("."))
      return kinds.includes(kindOf(name.slice(1))!) ? name.slice(1) : undefined;
    const [first, ...rest] = name.split(".");
    for (
      let outer: string | undefined = scope;
      outer !== undefined;
      outer = outer ? outer.slice(0, Math.max(outer.lastIndexOf("."), 0)) : undefined
    ) {
      const kind = kindOf(qualify(outer, first!));
      // The first part decides: the rest is looked for only there.
      const settles =
        rest.length > 0 ? kind && kind !== "other" && kind !== "extension" : kinds.includes(kind!);
      if (settles)
        return kinds.includes(kindOf(qualify(outer, name))!) ? qualify(outer, name) : undefined;
    }
    return undefined;
  }

  /** Makes the file's type names absolute. `missing` are imports that were not found. */
  link({ file, places }: ParsedFile, missing: readonly string[]): void {
    const seen = this.visibleFrom(file);
    const typeOf = (name: string, scope: string, kinds: Kind[], user: object): string => {
      // Files that were given together may use each other's types with no import.
      const full = this.resolve(name, scope, kinds, seen) ?? this.resolve(name, scope, kinds);
      if (full === undefined) {
        const hint =
          missing.length > 0
            ? `. These imports were not found: ${missing.join(", ")}. Name their folder in "includeDirs"`
            : "";
        throw new ProtoError(places.get(user)!, `the type ${name} is not defined${hint}`);
      }
      const [home] = this.declared.get(full)!.files;
      if (!seen.has(home!)) {
        seen.add(home!);
        file.dependency.push(home!.name);
      }
      return `.${full}`;
    };
    eachDeclaration(file, (kind, each, scope) => {
      if (each.extendee) each.extendee = typeOf(each.extendee, scope, ["message"], each);
      if (each.typeName) {
        each.typeName = typeOf(each.typeName, scope, ["message", "enum"], each);
        if (!Object.hasOwn(each, "type"))
          each.type = this.declared.get(each.typeName.slice(1))!.kind === "enum" ? ENUM : MESSAGE;
      }
      for (const side of each.inputType ? ["inputType", "outputType"] : [])
        each[side] = typeOf(each[side], scope, ["message"], each);
      const [culprit, problem] = (kind === "message" && problemOfMessage(each)) || [];
      if (culprit) throw new ProtoError(places.get(culprit)!, problem!);
      if (
        kind === "enum" &&
        (each.value.length === 0 || (file.syntax === "proto3" && each.value[0].number !== 0))
      )
        throw new ProtoError(
          places.get(each)!,
          `the enum ${each.name} needs a first value${file.syntax === "proto3" ? ", and that must be 0" : ""}`,
        );
    });
  }

  private visibleFrom(file: FileDescriptorProto): Set<FileDescriptorProto> {
    const imported = new Set(file.dependency.map((name) => this.byName.get(name)!));
    // A set's loop also visits what is added during it.
    for (const each of imported)
      for (const index of each.publicDependency)
        imported.add(this.byName.get(each.dependency[index]!)!);
    return imported.add(file);
  }

  private declareAll(file: FileDescriptorProto, parsed?: ParsedFile): void {
    const declare = (kind: Kind, full: string, thing: object): void => {
      const earlier = this.declared.get(full);
      if (earlier && parsed && !(kind === "package" && earlier.kind === "package"))
        throw new ProtoError(
          parsed.places.get(thing)!,
          `${full} is already defined, in ${earlier.files[0]!.name}`,
        );
      this.declared.set(full, { kind, files: [...(earlier?.files ?? []), file] });
    };
    const parts = file.package ? file.package.split(".") : [];
    for (const index of parts.keys()) declare("package", parts.slice(0, index + 1).join("."), file);
    eachDeclaration(file, (kind, each, scope) => declare(kind, qualify(scope, each.name), each));
  }
}
