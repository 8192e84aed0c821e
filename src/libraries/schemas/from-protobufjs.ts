/** Makes descriptors from protobufjs's JSON, which is the schema that many SDKs ship. */
import type { FileRegistry, JsonObject } from "@bufbuild/protobuf";
import { kitTypeError } from "../../support/errors.js";
import { lazy } from "../../support/lazy-require.js";
import { memoize } from "../../support/memoize.js";
import { suggest } from "../../support/nearest.js";
import { isRecord } from "../../support/options.js";
import { camelCase, snakeCase } from "../../support/text.js";
import { protobuf, wellKnown } from "../protobuf-es.js";
import {
  ENUM,
  fieldType,
  LABELS,
  mapEntryName,
  meaningsOf,
  MESSAGE,
  qualify,
} from "./descriptors.js";
import { groupsInCycles } from "./groups-in-cycles.js";
import { assemble, standardFiles } from "./registry.js";

/** A protobufjs `Root`, or its JSON. */
export interface ProtobufjsSchema {
  /** The packages and types at its top. */
  nested?: object;
}

interface FieldJson {
  id: number;
  type: string;
  rule?: string;
  keyType?: string;
  extend?: string;
  protoName?: string;
  options?: Record<string, unknown>;
}

/** A package, a message, an enum or a service. */
interface NodeJson {
  nested?: Record<string, NodeJson>;
  fields?: Record<string, FieldJson>;
  oneofs?: Record<string, { oneof: string[] }>;
  values?: Record<string, number>;
  methods?: Record<
    string,
    { requestType: string; responseType: string; requestStream?: boolean; responseStream?: boolean }
  >;
  edition?: string;
}

/** A message, an enum or a service that stands directly in a package. */
interface TopLevel {
  packageName: string;
  name: string;
  json: NodeJson;
}

export const isProtobufjsSchema = (value: unknown): value is ProtobufjsSchema =>
  isRecord(value) && isRecord(value.nested);

/** protobufjs has turned the names into camel case, unless it was told to keep them. */
const protoNameOf = (name: string): string => (/^[a-z][^_]*$/.test(name) ? snakeCase(name) : name);

class Converter {
  readonly topLevels = new Map<string, TopLevel>();
  private readonly types = new Map<string, { top: TopLevel; isEnum: boolean }>();
  /** What the declaration that is being converted refers to. */
  private used = new Set<TopLevel>();

  constructor(root: NodeJson) {
    this.declare(root, "", undefined);
  }

  /** The part of a file that holds one declaration, and the declarations that it needs. */
  convert(top: TopLevel): { key: string; json: JsonObject; used: Set<TopLevel> } {
    const { packageName, name, json } = top;
    const used = (this.used = new Set());
    const fullName = qualify(packageName, name);
    if (json.edition && !/^proto[23]$/.test(json.edition))
      throw kitTypeError(
        `${fullName} is of the edition ${json.edition}. Give loadService() its .proto file instead.`,
      );
    if (json.methods) return { key: "service", json: this.service(name, json, fullName), used };
    if (json.values) return { key: "enumType", json: enumOf(name, json), used };
    return { key: "messageType", json: this.message(name, json, fullName), used };
  }

  private declare(node: NodeJson, scope: string, outer: TopLevel | undefined): void {
    for (const [name, json] of Object.entries(node.nested ?? {})) {
      const fullName = qualify(scope, name);
      if (!isRecord(json))
        throw kitTypeError(`${fullName} in the protobufjs schema is not an object.`);
      const { fields, values, methods } = json as NodeJson;
      const top =
        outer ?? (fields || values || methods ? { packageName: scope, name, json } : undefined);
      if (top && !outer) this.topLevels.set(fullName, top);
      if (fields || values) this.types.set(fullName, { top: top!, isEnum: Boolean(values) });
      this.declare(json, fullName, top);
    }
  }

  private reference(name: string, scope: string): { type: number; typeName: string } {
    for (const fullName of meaningsOf(String(name), scope)) {
      // protobufjs has its own copies of the standard types, with other field names.
      const standard = standardTypes().get(fullName);
      const own = this.types.get(fullName);
      if (!standard && !own) continue;
      if (!standard) this.used.add(own!.top);
      return {
        type: (standard ? standard.kind === "enum" : own!.isEnum) ? ENUM : MESSAGE,
        typeName: `.${fullName}`,
      };
    }
    throw kitTypeError(
      `The type ${name}, used in ${scope}, is not in the protobufjs schema. Give loadService() the whole root.`,
    );
  }

  private typeOf(name: string, scope: string): JsonObject {
    const scalar = fieldType(name);
    return "type" in scalar ? scalar : this.reference(name, scope);
  }

  private service(name: string, { methods }: NodeJson, scope: string): JsonObject {
    const method = Object.entries(methods!).map(([methodName, each]) => ({
      name: methodName,
      inputType: this.reference(each.requestType, scope).typeName,
      outputType: this.reference(each.responseType, scope).typeName,
      clientStreaming: each.requestStream ?? false,
      serverStreaming: each.responseStream ?? false,
    }));
    return { name, method };
  }

  private message(name: string, json: NodeJson, scope: string): JsonObject {
    const nested = Object.entries(json.nested ?? {});
    const nestedType = nested
      .filter(([, each]) => each.fields)
      .map(([inner, each]) => this.message(inner, each, qualify(scope, inner)));
    const fields = Object.entries(json.fields!).filter(([, each]) => !each.extend);
    const isOptional = (key: string): boolean =>
      Boolean(json.fields![key]?.options?.proto3_optional);
    // A descriptor lists the oneofs of `optional` fields last.
    const oneofs = Object.entries(json.oneofs ?? {}).toSorted(
      ([, a], [, b]) => Number(a.oneof.some(isOptional)) - Number(b.oneof.some(isOptional)),
    );
    const field = fields.map(
      ([key, { id, type, rule, keyType, options, protoName = protoNameOf(key) }]) => {
        const common = { name: protoName, jsonName: camelCase(protoName), number: id };
        if (keyType) {
          nestedType.push(mapEntry(protoName, fieldType(keyType), this.typeOf(type, scope)));
          return {
            ...common,
            label: LABELS.repeated,
            type: MESSAGE,
            typeName: `.${scope}.${mapEntryName(protoName)}`,
          };
        }
        const oneofIndex = oneofs.findIndex(([, { oneof }]) => oneof.includes(key));
        return {
          ...common,
          ...this.typeOf(type, scope),
          label: LABELS[rule === "repeated" || rule === "required" ? rule : "optional"],
          ...(oneofIndex >= 0 && { oneofIndex, proto3Optional: isOptional(key) }),
          ...(typeof options?.packed === "boolean" && { options: { packed: options.packed } }),
        };
      },
    );
    const enumType = nested
      .filter(([, each]) => each.values)
      .map(([inner, each]) => enumOf(inner, each));
    return {
      name,
      field,
      nestedType,
      enumType,
      oneofDecl: oneofs.map(([each]) => ({ name: protoNameOf(each) })),
    };
  }
}

const standardTypes = lazy(() => assemble(standardFiles()));

const enumOf = (name: string, { values }: NodeJson): JsonObject => ({
  name,
  value: Object.entries(values!).map(([member, number]) => ({ name: member, number })),
});

function mapEntry(field: string, ...types: [key: JsonObject, value: JsonObject]): JsonObject {
  const parts = ["key", "value"].map((name, index) => ({
    name,
    jsonName: name,
    number: index + 1,
    label: LABELS.optional,
    ...types[index],
  }));
  return { name: mapEntryName(field), field: parts, options: { mapEntry: true } };
}

const isProto2 = ({ edition, fields = {} }: NodeJson): boolean =>
  edition === "proto2" || Object.values(fields).some(({ rule }) => rule === "required");

/** One service of the schema, with the types of its package and all that those need. */
export function readProtobufjs(schema: ProtobufjsSchema, serviceName: string): FileRegistry {
  const root = "toJSON" in schema ? (schema.toJSON as () => NodeJson)() : (schema as NodeJson);
  const converter = new Converter(root);
  const service = converter.topLevels.get(serviceName);
  if (!service?.json.methods) {
    const names = [...converter.topLevels]
      .filter(([, { json }]) => json.methods)
      .map(([name]) => name);
    const qualified = names.find((each) => each.endsWith(`.${serviceName}`));
    throw kitTypeError(
      `The schema has no service "${serviceName}". ${suggest(qualified ?? serviceName, names)}`,
    );
  }
  const convert = memoize((top: TopLevel) => converter.convert(top));
  // An `Any` in the service's messages is likely to hold a type of its own package.
  for (const top of converter.topLevels.values())
    if (top.packageName === service.packageName && !top.json.methods)
      convert(service).used.add(top);

  // The JSON does not tell the files, and files must not import each other. So only types in a cycle share one.
  const groups = groupsInCycles(service, (top) => convert(top).used);
  const fileOf = new Map(
    groups.flatMap((group) =>
      group.map((top) => [top, `${qualify(group[0]!.packageName, group[0]!.name)}.proto`]),
    ),
  );
  const files = groups.map((group) => {
    const [first] = group as [TopLevel];
    if (group.some(({ packageName }) => packageName !== first.packageName))
      throw kitTypeError(
        `${first.name} is in a cycle of types from several packages, which protobuf does not allow.`,
      );
    const name = fileOf.get(first)!;
    const imports = new Set(
      group.flatMap((top) => [...convert(top).used].map((each) => fileOf.get(each)!)),
    );
    imports.delete(name);
    const json: Record<string, any> = {
      name,
      package: first.packageName,
      syntax: group.some((top) => isProto2(top.json)) ? "proto2" : "proto3",
      dependency: [...standardFiles().map((file) => file.name), ...imports],
    };
    for (const { key, json: part } of group.map(convert)) (json[key] ??= []).push(part);
    return protobuf().fromJson(wellKnown().FileDescriptorProtoSchema, json);
  });
  return assemble(files);
}
