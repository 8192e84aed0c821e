import type { DescFile, DescMethod } from "@bufbuild/protobuf";
import type { OneofChoice, UnwrappedMessage } from "../messages/form.js";
import type { Shape } from "../messages/shape.js";
import type { Fields } from "../messages/values.js";
import { WireWriter } from "../messages/wire/wire.js";
import type { MethodKind } from "./service-types.js";

/** One message type, as its library reads and writes it. */
export interface MessageSpec {
  decode(bytes: Uint8Array): unknown;
  encode(message: any): Uint8Array;
  fromJson?(json: unknown): unknown;
  /** Unset where the generated code has no schema. `probed` infers a shape from the decoder. */
  shape?(probed: () => Shape | undefined): Shape | undefined;
}

export interface MethodSpec {
  /** Such as `users.v1.UserService`. */
  service: string;
  /** As in the `.proto` file. */
  name: string;
  /** All names that users may call it by. */
  aliases: readonly string[];
  kind: MethodKind;
  request: MessageSpec;
  response: MessageSpec;
  /** Set if Connect can carry the messages as they are. */
  desc?: DescMethod;
  /** The library's own description of the service, if a schema can be made from it. */
  source?: object;
  /** The schema, for reflection. */
  file?(): DescFile | undefined;
  /** The library's own decoder of requests, by which a running server is known to use this method. */
  identity?: object;
}

/** The adapter for one code generator or framework. Each part returns `undefined` for what is not its own. */
export interface Generator {
  methodsOf?(service: unknown): readonly MethodSpec[] | undefined;
  open?(message: Fields): UnwrappedMessage | undefined;
  choiceIn?(value: Fields): OneofChoice | undefined;
  /** The type of a message that refers to its own type. `key` is the same for all messages of that type. */
  typeOf?(message: Fields): (Omit<MessageSpec, "encode"> & { key: object }) | undefined;
  /** Whether only the library's own encoder can see all that is in this message. */
  needsOwnEncoder?(message: Fields): boolean;
  /** The status in one of the library's errors. */
  statusIn?(error: Fields): { code: number; message: string; metadata?: unknown } | undefined;
  /** Reads the responses of one of the library's calls. It throws the call's error at the end. */
  readerOf?(call: Fields): AsyncIterator<unknown> | undefined;
  /** The headers and trailers in what a successful call resolves to. */
  metadataIn?(result: Fields): unknown[] | undefined;
}

export function kindOf(streamsRequests: boolean, streamsResponses: boolean): MethodKind {
  if (streamsRequests) return streamsResponses ? "bidi_streaming" : "client_streaming";
  return streamsResponses ? "server_streaming" : "unary";
}

/** Unknown fields, as protobuf-es and protobuf-ts both keep them. */
export function unknownBytes(fields: unknown): Uint8Array | undefined {
  if (!Array.isArray(fields)) return undefined;
  const writer = new WireWriter();
  for (const { no, wireType, data } of fields) writer.tag(no, wireType).raw(data);
  return writer.finish();
}
