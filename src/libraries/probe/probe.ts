/**
 * ts-proto, static code and a grpc-js `Server` bring no schema, only a decoder. We infer the fields by decoding
 * small hand-made messages. What the decoder does not reveal stays unknown.
 */
import { type MessageAdapter, isDefault } from "../../messages/form.js";
import { readMessage } from "../../messages/read/read.js";
import {
  canPack,
  type Field,
  Shape,
  shapeIn,
  type LibraryConventions,
  type ValueType,
} from "../../messages/shape.js";
import { type Fields, hasFields, isMap, isPlain } from "../../messages/values.js";
import { DURATION, STRUCT, TIME, TIMESTAMP, wellKnownShape } from "../../messages/well-known.js";
import { DELIMITED, WireReader } from "../../messages/wire/wire.js";
import { Buffer, isDeepStrictEqual } from "../../platform/index.js";
import { lazy } from "../../support/lazy-require.js";
import { schemaOfMessage } from "../generators.js";
import {
  EMPTY,
  fieldBytes,
  MAP_ENTRIES,
  nested,
  numbersIn,
  RANGES,
  samplesOf,
  withLength,
} from "./field-numbers.js";
import { bareTypeAt, enumValuesAt, scalarTypeAt, type FieldProbe } from "./value-types.js";
import { wellKnownLike } from "./well-known-like.js";

type Decode = (bytes: Uint8Array) => unknown;

/** A decoded message, with each oneof's member under its own name. */
interface View {
  values: Fields;
  /** The oneof of each member that is set. */
  oneofs: Map<string, string>;
}

/** No schema may use this number. */
const RESERVED = 19_500;
/** The key of an entry that has none. protobuf.js returns a 64-bit key as its bytes. */
const DEFAULT_KEYS = new Set(["", "0", "false", "\0".repeat(8)]);

const entriesOf = (map: unknown): [unknown, unknown][] =>
  isMap(map) ? [...map] : hasFields(map) ? Object.entries(map) : [];

class Probe {
  private readonly blank: View;
  /** The library returns a Timestamp as a `Date` here, so `{ seconds, nanos }` is a Duration. */
  hasDates = false;

  constructor(
    private readonly label: string,
    private readonly decode: Decode,
    private readonly adapter: MessageAdapter,
    private readonly style: LibraryConventions,
    private readonly hint: Shape | undefined,
    private readonly parent?: Probe,
  ) {
    this.blank = this.view(EMPTY)!;
  }

  shape(): Shape {
    const typeName =
      this.adapter.open(this.decode(EMPTY) as Fields)?.typeName ?? this.hint?.typeName;
    const named = wellKnownShape(typeName);
    if (named) return named;
    const fields = this.fields();
    const alike = typeName ? undefined : wellKnownLike(fields);
    if (alike) return alike === TIME && this.parent?.hasDates ? DURATION : alike;
    return new Shape(typeName ?? this.label, () => fields, { style: this.style, isProbed: true });
  }

  /** False for a decoder of another format, which would see something in any bytes. */
  readsProtobuf(): boolean {
    return this.blank !== undefined && this.ignores(nested(RESERVED, EMPTY));
  }

  private readonly ignores = (bytes: Uint8Array): boolean =>
    isDeepStrictEqual(this.view(bytes)?.values, this.blank.values);

  private attempt(bytes: Uint8Array): Fields | undefined {
    try {
      const message = this.decode(bytes);
      return isPlain(message) ? message : undefined;
    } catch {
      return undefined;
    }
  }

  private valueOf(name: string, bytes: Uint8Array): unknown {
    const message = this.attempt(bytes);
    // Most libraries have it as a property, which spares reading all the others.
    if (message?.constructor?.name === "Object" && Object.hasOwn(message, name))
      return message[name];
    return this.viewOf(message)?.values[name];
  }

  private view(bytes: Uint8Array): View | undefined {
    return this.viewOf(this.attempt(bytes));
  }

  private viewOf(message: Fields | undefined): View | undefined {
    if (!message) return undefined;
    const { fields, oneofs: chosen = {} } = this.adapter.open(message) ?? { fields: message };
    const view: View = { values: {}, oneofs: new Map() };
    for (const [oneof, member] of Object.entries(chosen))
      if (member) view.oneofs.set(member, oneof);
    for (const [key, value] of Object.entries(fields)) {
      const choice = hasFields(value) ? this.adapter.oneofChoiceIn(value) : undefined;
      if (choice?.name !== undefined) {
        view.values[choice.name] = choice.value;
        view.oneofs.set(choice.name, key);
      } else if (typeof value === "string" && this.blank && this.isOneofName(key, value, fields)) {
        view.oneofs.set(value, key);
      } else if (!choice) {
        view.values[key] = value;
      }
    }
    return view;
  }

  /** proto-loader returns the chosen member's name under the oneof's. */
  private isOneofName(key: string, member: string, fields: Fields): boolean {
    const isNew = (name: string): boolean => this.blank.values[name] == null;
    return member !== key && isNew(key) && isNew(member) && fields[member] != null;
  }

  private fields(): Field[] {
    const fields: Field[] = [];
    const unplaced = new Set(Object.keys(this.blank.values));
    const listsItsFields = unplaced.size > 0;
    for (const [index, [first, last]] of RANGES.entries()) {
      const mayHideFields = !listsItsFields || fields.some(({ oneof }) => oneof);
      if (unplaced.size === 0 && index >= (mayHideFields ? 3 : 2)) break;
      for (const number of numbersIn(first, last, this.ignores)) {
        const field = this.describe(number);
        if (!field) continue;
        fields.push(field);
        unplaced.delete(field.name);
        unplaced.delete(field.oneof ?? "");
      }
    }
    const rest = [...unplaced].map((name, index): Field => ({
      name,
      number: -1 - index,
      type: { kind: "unknown" },
      presence: true,
    }));
    return [...fields, ...rest];
  }

  private describe(number: number): Field | undefined {
    for (const bytes of samplesOf(number, number)) {
      const view = this.view(bytes);
      const name = Object.keys(view?.values ?? {}).find(
        (key) => !isDeepStrictEqual(view!.values[key], this.blank.values[key]),
      );
      if (name === undefined) continue;
      const hint = this.hint?.byNumber().get(number);
      const oneof = view!.oneofs.get(name) ?? hint?.oneof;
      const field = {
        name,
        number,
        oneof,
        presence: false,
        ...this.contentOf(number, name, hint?.type),
      };
      if (field.isList || field.keyType) return field;
      const isTracked =
        oneof !== undefined || field.type.kind === "message" || field.type.kind === "unknown";
      return { ...field, presence: isTracked || (this.presenceOf(field) ?? hint?.presence) };
    }
    return undefined;
  }

  private presenceOf(field: Field): boolean | undefined {
    const { values } = this.blank;
    if (!(field.name in values)) {
      const fillsDefaults = Object.values(values).some((value) => typeof value !== "object");
      return fillsDefaults || undefined;
    }
    const alone = new Shape(this.label, () => [field]);
    const form = readMessage({ [field.name]: values[field.name] }, alone, "received", this.adapter);
    return form.kind !== "message" || !isDefault(form.fields.get(field.name)!);
  }

  private contentOf(
    number: number,
    name: string,
    hint: ValueType | undefined,
  ): Pick<Field, "type" | "isList" | "keyType" | "packed"> {
    const single: FieldProbe = (wireType, value) =>
      this.valueOf(name, fieldBytes(number, wireType, value));
    const typeAt = (slot: FieldProbe): ValueType | undefined => this.typeAt(slot, name, hint);
    const unknown: ValueType = { kind: "unknown" };

    const firstEntry = (entry: Uint8Array): [unknown, unknown] | undefined =>
      entriesOf(single(DELIMITED, withLength(entry)))[0];
    const keyless = MAP_ENTRIES.find((entry) => DEFAULT_KEYS.has(String(firstEntry(entry)?.[0])));
    if (keyless) {
      const key: FieldProbe = (wireType, value) =>
        firstEntry(Buffer.concat([fieldBytes(1, wireType, value), keyless]))?.[0];
      const keyType = scalarTypeAt(key, this.adapter, true);
      const type = typeAt((wireType, value) => firstEntry(fieldBytes(2, wireType, value))?.[1]);
      return keyType && type ? { type, keyType } : { type: unknown };
    }

    const type = typeAt(single);
    if (type) return { type };
    const item: FieldProbe = (wireType, value) => {
      const list = single(wireType, value);
      return Array.isArray(list) && list.length === 1 ? list[0] : undefined;
    };
    const packedItem: FieldProbe = (wireType, value) =>
      wireType === DELIMITED ? undefined : item(DELIMITED, withLength(value));
    const itemType = typeAt(item);
    const isNumeric = !itemType || canPack(itemType);
    const packedType = isNumeric ? typeAt(packedItem) : undefined;
    const found = packedType ?? itemType;
    return found
      ? { type: found, isList: true, packed: packedType !== undefined }
      : { type: unknown };
  }

  private typeAt(
    slot: FieldProbe,
    name: string,
    hint: ValueType | undefined,
  ): ValueType | undefined {
    const values = enumValuesAt(slot);
    const scalar = values ? "int32" : scalarTypeAt(slot, this.adapter);
    if (scalar === "int32" && hint?.kind === "enum") return hint;
    if (values) return { kind: "enum", values };
    if (scalar === "bytes" && typeof slot(DELIMITED, withLength(EMPTY)) === "string")
      this.style.base64 = true;
    if (scalar) return { kind: "scalar", scalar, mayBeEnum: scalar === "int32" && !hint };

    const bare = bareTypeAt(slot, this.adapter);
    if (shapeIn(bare) === TIMESTAMP) this.hasDates = true;
    const decode: Decode = (bytes) => slot(DELIMITED, withLength(bytes));
    const blank = decode(EMPTY);
    if (bare || !isPlain(blank)) return bare;
    const probe = (): Shape =>
      // An instance of a generated class has its type's shape, wherever it stands.
      (hint ? undefined : this.adapter.ownShapeOf(blank)) ??
      new Probe(
        `${this.label}.${name}`,
        decode,
        this.adapter,
        this.style,
        shapeIn(hint),
        this,
      ).shape();
    return { kind: "message", shape: lazy(probe) };
  }
}

/** `hint` is the same type in another library's schema. It adds what no decoder shows. */
export function probeShape(
  label: string,
  decode: Decode,
  adapter: MessageAdapter,
  hint?: Shape,
): Shape | undefined {
  const root: FieldProbe = (_, value) => {
    try {
      return decode(new WireReader(value).bytes());
    } catch {
      return undefined;
    }
  };
  if (shapeIn(bareTypeAt(root, adapter)) === STRUCT) return STRUCT;
  const blank = root(DELIMITED, withLength(EMPTY));
  const own = isPlain(blank) && schemaOfMessage(blank);
  if (own) return own;
  const probe = new Probe(label, decode, adapter, {}, hint);
  return probe.readsProtobuf() ? probe.shape() : undefined;
}
