import type { DescMessage, MessageShape } from "@bufbuild/protobuf";
import type { FileDescriptorProto } from "@bufbuild/protobuf/wkt";
import { protobuf, wellKnown } from "../../protobuf-es.js";
import type { WrittenOption } from "./option-syntax.js";
import { type Place, Tokens } from "./tokens.js";

export interface ParsedFile {
  file: FileDescriptorProto;
  /** Each with how it was imported. */
  imports: (Place & { name: string; modifier: string | undefined })[];
  places: Map<object, Place>;
  options: Map<object, WrittenOption[]>;
}

/** The descriptor that a parse fills, and where each of its parts was written. */
export class FileBuilder {
  readonly parsed: ParsedFile;
  syntax = "proto2";

  constructor(readonly tokens: Tokens) {
    const file = protobuf().create(wellKnown().FileDescriptorProtoSchema);
    this.parsed = {
      file,
      imports: [],
      places: new Map([[file, tokens.peek()]]),
      options: new Map(),
    };
  }

  make<Schema extends DescMessage>(
    schema: Schema,
    init: object,
    place: Place = this.tokens.peek(),
  ): MessageShape<Schema> {
    const made = protobuf().create(schema, init as never);
    this.parsed.places.set(made, place);
    return made;
  }

  addOptions(owner: object, options: WrittenOption[]): void {
    if (options.length > 0)
      this.parsed.options.set(owner, [...(this.parsed.options.get(owner) ?? []), ...options]);
  }
}
