/** protobuf-ts describes its types in a form of its own. This makes a descriptor of that, with protovalidate's rules. */
import type { DescFile, JsonObject, JsonValue } from "@bufbuild/protobuf";
import { kitError } from "../../support/errors.js";
import { memoize } from "../../support/memoize.js";
import { protobuf, wellKnown } from "../protobuf-es.js";
import {
  type FieldInfo,
  isServiceType,
  type MessageType,
  type ServiceType,
  type ValueInfo,
} from "../protobuf-ts.js";
import { installedRulesFile, RULES_FILE } from "../protovalidate.js";
import { ENUM, LABELS, mapEntryName, MESSAGE, qualify } from "./descriptors.js";
import { assemble, standardFiles } from "./registry.js";

const FILE_NAME = "protobuf-ts.proto";

const isStandard = (typeName: string): boolean => typeName.startsWith("google.protobuf.");

/** All types go into the service's own package, since the code does not tell their files. */
class FileBuilder {
  readonly messages = new Map<string, JsonObject>();
  readonly enums = new Map<string, JsonObject>();
  hasRules = false;
  private readonly names = new Map<string, string>();

  constructor(private readonly packageName: string) {}

  message(type: MessageType): string {
    const typeName = this.reference(type.typeName);
    if (isStandard(type.typeName) || this.messages.has(typeName)) return typeName;
    const json: JsonObject = { name: this.nameOf(type.typeName) };
    this.messages.set(typeName, json);
    const nestedType: JsonObject[] = [];
    const declared = [...new Set(type.fields.flatMap(({ oneof }) => oneof ?? []))];
    const oneofs = [
      ...declared,
      ...type.fields
        .filter((each) => each.opt && each.kind !== "message")
        .map(({ name }) => `_${name}`),
    ];
    const field = type.fields.map((info): JsonObject => {
      const oneofIndex = oneofs.indexOf(info.oneof ?? `_${info.name}`);
      return {
        name: info.name,
        jsonName: info.jsonName,
        number: info.no,
        label: info.repeat || info.kind === "map" ? LABELS.repeated : LABELS.optional,
        ...(info.kind === "map" ? this.mapEntry(info, typeName, nestedType) : this.value(info)),
        ...(oneofIndex >= 0 && { oneofIndex, proto3Optional: info.oneof === undefined }),
        options: this.rulesIn(info.options),
      };
    });
    Object.assign(json, {
      field,
      nestedType,
      oneofDecl: oneofs.map((name) => ({ name })),
      options: this.rulesIn(type.options),
    });
    return typeName;
  }

  /** The last part of a full name, with a number if another type has that. */
  private nameOf(typeName: string): string {
    if (!this.names.has(typeName)) {
      const own = typeName.split(".").at(-1)!;
      this.names.set(
        typeName,
        [...this.names.values()].includes(own) ? `${own}_${this.names.size}` : own,
      );
    }
    return this.names.get(typeName)!;
  }

  private reference(typeName: string): string {
    return `.${isStandard(typeName) ? typeName : qualify(this.packageName, this.nameOf(typeName))}`;
  }

  private value(info: ValueInfo): JsonObject {
    if (info.kind === "scalar") return { type: info.T };
    if (info.kind === "message") return { type: MESSAGE, typeName: this.message(info.T()) };
    const [name, members, prefix = ""] = info.T();
    const value = Object.entries(members).flatMap(([member, number]) =>
      typeof number === "number" ? [{ name: prefix + member, number }] : [],
    );
    if (!isStandard(name)) this.enums.set(name, { name: this.nameOf(name), value });
    return { type: ENUM, typeName: this.reference(name) };
  }

  private mapEntry(
    info: FieldInfo & { kind: "map" },
    owner: string,
    nestedType: JsonObject[],
  ): JsonObject {
    const name = mapEntryName(info.name);
    const part = (key: string, number: number): JsonObject => ({
      name: key,
      jsonName: key,
      number,
      label: LABELS.optional,
    });
    const field = [
      { ...part("key", 1), type: info.K },
      { ...part("value", 2), ...this.value(info.V) },
    ];
    nestedType.push({ name, field, options: { mapEntry: true } });
    return { type: MESSAGE, typeName: `${owner}.${name}` };
  }

  private rulesIn(options: Record<string, unknown> = {}): JsonObject {
    const rules = Object.entries(options).filter(([name]) => name.startsWith("buf.validate."));
    this.hasRules ||= rules.length > 0;
    return Object.fromEntries(rules.map(([name, value]) => [`[${name}]`, value as JsonValue]));
  }
}

const fileOf = memoize(({ typeName, methods }: ServiceType): DescFile => {
  const dot = typeName.lastIndexOf(".");
  const packageName = typeName.slice(0, Math.max(dot, 0));
  const builder = new FileBuilder(packageName);
  const method = methods.map(({ name, I, O, clientStreaming, serverStreaming }) => ({
    name,
    inputType: builder.message(I),
    outputType: builder.message(O),
    clientStreaming,
    serverStreaming,
  }));
  const rules = builder.hasRules ? installedRulesFile() : undefined;
  if (builder.hasRules && !rules)
    throw kitError(
      `${typeName} has protovalidate rules, which need that package. Install it: npm install --save-dev @bufbuild/protovalidate`,
    );
  const imported = rules ? [rules] : [];
  const json = {
    name: FILE_NAME,
    package: packageName,
    syntax: "proto3",
    dependency: [...standardFiles().map(({ name }) => name), ...(rules ? [RULES_FILE] : [])],
    messageType: [...builder.messages.values()],
    enumType: [...builder.enums.values()],
    service: [{ name: typeName.slice(dot + 1), method }],
  };
  const registry = assemble([...standardFiles(), ...imported]);
  const file = protobuf().fromJson(wellKnown().FileDescriptorProtoSchema, json, { registry });
  return assemble([...imported, file]).getFile(FILE_NAME)!;
});

/** Returns `undefined` for a service of another generator. */
export const protobufTsFile = (service: unknown): DescFile | undefined =>
  service && isServiceType(service) ? fileOf(service) : undefined;
