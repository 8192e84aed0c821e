/** Shapes from the descriptors that protobuf.js writes for proto-loader. */
import {
  canPack,
  enumValues,
  type Field,
  SCALAR_TYPES,
  Shape,
  shapeIn,
  type LibraryConventions,
  type ValueType,
} from "../../messages/shape.js";
import { sameBytes } from "../../messages/values.js";
import { wellKnownShape } from "../../messages/well-known.js";
import { kitError } from "../../support/errors.js";
import { GROUP, LABELS, meaningsOf, qualify } from "./descriptors.js";
import type { RawEnum, RawField, RawFile, RawMessage } from "./raw-descriptors.js";

/** One place where a type is used. The library's own code there shows what a name means. */
export interface Place {
  probed(): Shape | undefined;
  encode(value: unknown): Uint8Array;
}

type Declared =
  | { fullName: string; syntax: string; message: RawMessage; enum?: undefined }
  | { fullName: string; enum: RawEnum; message?: undefined };

/** The content of an `Any` has no code of the library's to ask. */
const NOWHERE: Place = {
  probed: () => undefined,
  encode() {
    throw kitError("There is no encoder for this type.");
  },
};

function placeIn(outer: Place, field: Pick<Field, "name" | "isList" | "keyType">): Place {
  return {
    probed: () => shapeIn(outer.probed()?.fields().get(field.name)?.type),
    encode: (value) =>
      outer.encode({ [field.name]: field.isList ? [value] : field.keyType ? { 1: value } : value }),
  };
}

/** Whether a decoder shows just these fields. */
function shows(probed: Shape, { field: fields = [] }: RawMessage): boolean {
  return (
    probed.fields().size === fields.length &&
    fields.every(({ name, number, type = 0 }) => {
      const seen = probed.fields().get(name);
      const scalar = seen?.type.kind === "scalar" ? seen.type.scalar : undefined;
      return seen?.number === number && (!SCALAR_TYPES[type] || SCALAR_TYPES[type] === scalar);
    })
  );
}

export class LoaderSchema {
  private readonly types = new Map<string, Declared>();
  private readonly shapes = new Map<string, Shape>();

  constructor(
    private readonly files: readonly RawFile[],
    private readonly style: LibraryConventions,
  ) {
    for (const file of files)
      this.declare(file.package ?? "", file.messageType, file.enumType, file.syntax ?? "");
  }

  /** The type of one side of a method. */
  sideOf(
    service: string,
    name: string,
    side: "inputType" | "outputType",
    place: Place,
  ): Shape | undefined {
    for (const { package: scope = "", service: services = [] } of this.files) {
      const methods = services.find((each) => qualify(scope, each.name) === service)?.method;
      const typeName = methods?.find((method) => method.name === name)?.[side];
      if (typeName) return this.shapeOf(this.candidates(scope, typeName)[0], place);
    }
    return undefined;
  }

  private declare(
    scope: string,
    messages: RawMessage[] = [],
    enums: RawEnum[] = [],
    syntax: string,
  ): void {
    for (const each of enums)
      this.types.set(qualify(scope, each.name), {
        fullName: qualify(scope, each.name),
        enum: each,
      });
    for (const message of messages) {
      const fullName = qualify(scope, message.name);
      this.types.set(fullName, { fullName, message, syntax });
      this.declare(fullName, message.nestedType, message.enumType, syntax);
    }
  }

  /** protobuf.js cuts the front off a type's name, even where that makes it another type's. */
  private candidates(scope: string, name: string): Declared[] {
    const found = meaningsOf(name, scope).map((full) => this.types.get(full));
    return [...new Set(found.filter((each) => each !== undefined))];
  }

  private shapeOf(declared: Declared | undefined, place: Place): Shape | undefined {
    if (!declared?.message) return undefined;
    const { fullName } = declared;
    const key = place === NOWHERE ? `${fullName} in an Any` : fullName;
    let shape = wellKnownShape(fullName) ?? this.shapes.get(key);
    if (!shape) {
      const fields = declared.message.field ?? [];
      shape = new Shape(
        fullName,
        () => fields.map((field) => this.describe(field, declared, place)),
        {
          style: this.style,
          findType: (typeName) => this.shapeOf(this.types.get(typeName), NOWHERE),
        },
      );
      this.shapes.set(key, shape);
    }
    return shape;
  }

  private describe(
    raw: RawField,
    { fullName, message, syntax }: Declared & { message: RawMessage },
    place: Place,
  ): Field {
    const entry = message.nestedType?.find(
      ({ name, options }) => options?.mapEntry && name === raw.typeName,
    );
    const isMap = entry !== undefined && raw.label === LABELS.repeated;
    const [key, value] = isMap ? entry.field! : [undefined, raw];
    const outline = {
      name: raw.name,
      isList: !isMap && raw.label === LABELS.repeated,
      keyType: key && SCALAR_TYPES[key.type!],
    };
    const type = this.typeOf(value!, fullName, placeIn(place, outline));
    const oneof =
      raw.oneofIndex === undefined ? undefined : message.oneofDecl?.[raw.oneofIndex]?.name;
    // protobuf.js writes no features that we could read for an edition.
    let presence = syntax === "editions" ? undefined : syntax !== "proto3";
    if (oneof || type.kind === "message") presence = true;
    if (raw.label === LABELS.repeated) presence = false;
    const packed =
      canPack(type) && (raw.options?.packed ?? ["proto3", "editions"].includes(syntax));
    return {
      ...outline,
      number: raw.number,
      type,
      presence,
      oneof,
      packed,
      delimited: raw.type === GROUP,
      isSecret: raw.options?.debugRedact,
    };
  }

  private typeOf(raw: RawField, scope: string, place: Place): ValueType {
    const scalar = SCALAR_TYPES[raw.type ?? 0];
    if (scalar) return { kind: "scalar", scalar };
    const all = this.candidates(scope, raw.typeName ?? "").filter(
      (each) => !each.message?.options?.mapEntry,
    );
    const fitting = all.length > 1 ? all.filter((each) => this.isUsedAt(each, place)) : all;
    const sizeOf = (each: Declared): number => each.enum?.value?.length ?? 0;
    const [declared] = fitting.toSorted((a, b) => sizeOf(b) - sizeOf(a));
    if (!declared) return { kind: "unknown" };
    if (declared.message) return { kind: "message", shape: () => this.shapeOf(declared, place)! };
    const values = (declared.enum.value ?? []).map(({ name, number = 0 }) => ({ name, number }));
    return { kind: "enum", values: enumValues(declared.enum.name, values) };
  }

  private isUsedAt(declared: Declared, place: Place): boolean {
    try {
      if (declared.message) {
        const probed = place.probed();
        return probed !== undefined && shows(probed, declared.message);
      }
      return (declared.enum.value ?? []).every(({ name, number = 0 }) =>
        sameBytes(place.encode(name), place.encode(number)),
      );
    } catch {
      // The encoder refuses an enum's value where a message belongs.
      return false;
    }
  }
}
