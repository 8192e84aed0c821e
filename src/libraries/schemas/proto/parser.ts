/**
 * A `.proto` file as a descriptor, with its type names and options still as they were written. No
 * library for JavaScript reads editions, groups and options as protoc does.
 */
import type {
  DescriptorProto,
  EnumDescriptorProto,
  FileDescriptorProto,
} from "@bufbuild/protobuf/wkt";
import { wellKnown } from "../../protobuf-es.js";
import { type FieldHome, parseField } from "./field-syntax.js";
import { FileBuilder, type ParsedFile } from "./file-builder.js";
import { parseOption, parseOptionList } from "./option-syntax.js";
import { ProtoError, Tokens } from "./tokens.js";

const EDITIONS: Record<string, number> = { "2023": 1000, "2024": 1001 };

export const MAX_FIELD_NUMBER = 2 ** 29 - 1;
const MAX_INT32 = 2 ** 31 - 1;
const MAX_DEPTH = 32;

class Parser extends FileBuilder {
  private depth = 0;

  parseFile(): ParsedFile {
    const { tokens } = this;
    const { file } = this.parsed;
    this.parseSyntax(file);
    while (tokens.peek().kind !== "end") {
      const place = tokens.peek();
      if (tokens.accept("package")) {
        if (file.package) throw new ProtoError(place, "there is a second package");
        file.package = tokens.name();
        tokens.expect(";");
      } else if (tokens.accept("import")) {
        const modifier = ["public", "weak", "option"].find((word) => tokens.accept(word));
        this.parsed.imports.push({ ...place, name: tokens.bytes().toString(), modifier });
        tokens.expect(";");
      } else if (tokens.accept("service")) {
        this.parseService(file);
      } else if (!this.parseCommon(file) && !this.parseType(file.messageType, file)) {
        throw tokens.unexpected("a message, enum, service, import or option");
      }
    }
    return this.parsed;
  }

  private parseSyntax(file: FileDescriptorProto): void {
    const { tokens } = this;
    const place = tokens.peek();
    if (!tokens.accept("syntax") && !tokens.accept("edition")) return;
    tokens.expect("=");
    const value = tokens.bytes().toString();
    tokens.expect(";");
    const isEdition = place.text === "edition";
    if (isEdition ? !Object.hasOwn(EDITIONS, value) : !/^proto[23]$/.test(value))
      throw new ProtoError(place, `the ${place.text} "${value}" is unknown`);
    this.syntax = isEdition ? "editions" : value;
    if (this.syntax !== "proto2") file.syntax = this.syntax;
    if (isEdition) file.edition = EDITIONS[value]!;
  }

  /** An empty statement or an option, which every block may hold. */
  private parseCommon(owner: object): boolean {
    if (this.tokens.accept(";")) return true;
    if (!this.tokens.accept("option")) return false;
    this.addOptions(owner, [parseOption(this.tokens)]);
    this.tokens.expect(";");
    return true;
  }

  private parseBlock(owner: object, parseStatement: () => void): void {
    this.tokens.expect("{");
    if (++this.depth > MAX_DEPTH)
      throw new ProtoError(
        this.tokens.peek(),
        `messages are nested more than ${MAX_DEPTH} levels deep`,
      );
    while (!this.tokens.accept("}")) if (!this.parseCommon(owner)) parseStatement();
    this.depth--;
  }

  /** A message, an enum or an `extend`. */
  private parseType(
    types: DescriptorProto[],
    home: FileDescriptorProto | DescriptorProto,
  ): boolean {
    const { tokens } = this;
    const hasVisibility =
      /^(?:local|export)$/.test(tokens.peek().text) &&
      /^(?:message|enum)$/.test(tokens.peek(1).text) &&
      tokens.peek(2).kind === "word";
    const visibility = hasVisibility ? { visibility: tokens.next().text === "local" ? 1 : 2 } : {};
    if (tokens.accept("message")) {
      const message = this.make(wellKnown().DescriptorProtoSchema, {
        name: tokens.word(),
        ...visibility,
      });
      types.push(message);
      this.parseMessage(message);
    } else if (tokens.accept("enum")) {
      const enumeration = this.make(wellKnown().EnumDescriptorProtoSchema, {
        name: tokens.word(),
        ...visibility,
      });
      home.enumType.push(enumeration);
      this.parseEnum(enumeration);
    } else if (tokens.accept("extend")) {
      const extendee = tokens.name();
      this.parseBlock({}, () => this.parseField({ fields: home.extension, types, extendee }));
    } else {
      return false;
    }
    return true;
  }

  private parseMessage(message: DescriptorProto): void {
    const { tokens } = this;
    const home = { fields: message.field, types: message.nestedType };
    const {
      OneofDescriptorProtoSchema,
      DescriptorProto_ExtensionRangeSchema,
      DescriptorProto_ReservedRangeSchema,
    } = wellKnown();
    this.parseBlock(message, () => {
      if (tokens.accept("oneof")) {
        const oneof = this.make(OneofDescriptorProtoSchema, { name: tokens.word() });
        const oneofIndex = message.oneofDecl.push(oneof) - 1;
        this.parseBlock(oneof, () => this.parseField({ ...home, oneofIndex }));
      } else if (tokens.accept("extensions")) {
        const ranges = this.parseRanges(MAX_FIELD_NUMBER).map(([start, last]) =>
          this.make(DescriptorProto_ExtensionRangeSchema, { start, end: last + 1 }),
        );
        const options = parseOptionList(tokens);
        for (const range of ranges) this.addOptions(range, options);
        message.extensionRange.push(...ranges);
        tokens.expect(";");
      } else if (tokens.accept("reserved")) {
        for (const [start, last] of this.parseReserved(message.reservedName, MAX_FIELD_NUMBER))
          message.reservedRange.push(
            this.make(DescriptorProto_ReservedRangeSchema, { start, end: last + 1 }),
          );
      } else if (!this.parseType(message.nestedType, message)) {
        this.parseField(home);
      }
    });
    // Each `optional` of proto3 has a oneof of its own, after the real ones.
    for (const field of message.field.filter(({ proto3Optional }) => proto3Optional)) {
      let name = field.name.startsWith("_") ? field.name : `_${field.name}`;
      while ([...message.field, ...message.oneofDecl].some((other) => other.name === name))
        name = `X${name}`;
      field.oneofIndex =
        message.oneofDecl.push(this.make(OneofDescriptorProtoSchema, { name })) - 1;
    }
  }

  private parseRanges(highest: number): [start: number, last: number][] {
    const { tokens } = this;
    const ranges: [number, number][] = [];
    do {
      const start = tokens.integer();
      if (!tokens.accept("to")) ranges.push([start, start]);
      else ranges.push([start, tokens.accept("max") ? highest : tokens.integer()]);
    } while (tokens.accept(","));
    return ranges;
  }

  private parseReserved(names: string[], highest: number): [start: number, last: number][] {
    const { tokens } = this;
    const { kind } = tokens.peek();
    const hasNames = kind === "string" || kind === "word";
    if (hasNames) {
      do names.push(kind === "word" ? tokens.word() : tokens.bytes().toString());
      while (tokens.accept(","));
    }
    const ranges = hasNames ? [] : this.parseRanges(highest);
    tokens.expect(";");
    return ranges;
  }

  private parseField(home: FieldHome): void {
    const group = parseField(this, home);
    if (group) this.parseMessage(group);
  }

  private parseEnum(enumeration: EnumDescriptorProto): void {
    const { tokens } = this;
    const { EnumDescriptorProto_EnumReservedRangeSchema, EnumValueDescriptorProtoSchema } =
      wellKnown();
    this.parseBlock(enumeration, () => {
      if (tokens.peek(1).text !== "=" && tokens.accept("reserved")) {
        for (const [start, end] of this.parseReserved(enumeration.reservedName, MAX_INT32))
          enumeration.reservedRange.push(
            this.make(EnumDescriptorProto_EnumReservedRangeSchema, { start, end }),
          );
        return;
      }
      const name = tokens.word("an enum's value");
      tokens.expect("=");
      const value = this.make(EnumValueDescriptorProtoSchema, { name, number: tokens.integer() });
      enumeration.value.push(value);
      this.addOptions(value, parseOptionList(tokens));
      tokens.expect(";");
    });
  }

  private parseService(file: FileDescriptorProto): void {
    const { tokens } = this;
    const service = this.make(wellKnown().ServiceDescriptorProtoSchema, { name: tokens.word() });
    file.service.push(service);
    const parseSide = (): [typeName: string, isStream: boolean] => {
      tokens.expect("(");
      const isStream = tokens.accept("stream");
      const typeName = tokens.name("a message's name");
      tokens.expect(")");
      return [typeName, isStream];
    };
    this.parseBlock(service, () => {
      tokens.expect("rpc");
      const method = this.make(wellKnown().MethodDescriptorProtoSchema, { name: tokens.word() });
      service.method.push(method);
      const [inputType, clientStreaming] = parseSide();
      tokens.expect("returns");
      const [outputType, serverStreaming] = parseSide();
      Object.assign(
        method,
        { inputType, outputType },
        clientStreaming && { clientStreaming },
        serverStreaming && { serverStreaming },
      );
      if (tokens.accept(";")) return;
      this.parseBlock(method, () => tokens.expect("option"));
    });
  }
}

export function parseProto(path: string, text: string): ParsedFile {
  return new Parser(new Tokens(path, text)).parseFile();
}
