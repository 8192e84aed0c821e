import type { DescFile, DescMethod, Message } from "@bufbuild/protobuf";
import type { Shape } from "../messages/shape.js";
import type { Fields } from "../messages/values.js";
import { kitTypeError } from "../support/errors.js";
import { suggest } from "../support/nearest.js";
import { badArgument } from "../support/options.js";
import { lowerFirst } from "../support/text.js";
import type { MethodKind } from "./service-types.js";

/** Reads one direction's messages, as the user's own library would. */
export interface Decoder {
  shape(): Shape | undefined;
  decode(bytes: Uint8Array): unknown;
  /** Set where the schema allows a call in JSON. */
  fromJson?(json: unknown): unknown;
  /** False while a schema that may still come is missing. */
  isKnown?(): boolean;
}

export interface Codec extends Decoder {
  /** As `shape`, but never from probing. */
  schemaShape(): Shape | undefined;
  /** Takes a message in any spelling. Throws, with the field's path, if that would lose something. */
  encode(message: Fields): Uint8Array;
  /** Tags the type on a message that the library itself has decoded. */
  tag<T>(message: T): T;
}

/** Also turns the user's messages into what Connect carries, and back. */
export interface ConnectCodec extends Codec {
  toConnectMessage(message: Fields): Message;
  fromConnectMessage(carried: Message): unknown;
}

/** What the log needs to know of a method. */
export interface LoggedMethod {
  /** Such as `users.v1.UserService`. */
  readonly service: string;
  /** As in the `.proto` file. */
  readonly name: string;
  /** All names that users may call it by. */
  readonly aliases: readonly string[];
  readonly request: Decoder;
  readonly response: Decoder;
  /** Unset if the server does not expose it. */
  readonly kind?: MethodKind;
}

/** A method of any kind of service. */
export interface RpcMethod extends LoggedMethod {
  readonly kind: MethodKind;
  readonly request: ConnectCodec;
  readonly response: ConnectCodec;
  readonly identity: object | undefined;
  /** protobuf-ts's own description of the service, from which a schema can be made. */
  readonly source: object | undefined;
  /** What Connect is given. */
  readonly desc: DescMethod;
  /** True for a grpc-js service, whose messages Connect carries without knowing their fields. */
  readonly opaque: boolean;
  /** The schema, for reflection. Unset where the generated code has none. */
  file(): DescFile | undefined;
}

export const fullName = (method: Pick<LoggedMethod, "service" | "name">): string =>
  `${method.service}/${method.name}`;
export const streamsRequests = (kind: MethodKind): boolean =>
  kind === "client_streaming" || kind === "bidi_streaming";
export const streamsResponses = (kind: MethodKind): boolean =>
  kind === "server_streaming" || kind === "bidi_streaming";

export function splitPath(path: string): { service: string; name: string } {
  const slash = path.lastIndexOf("/");
  return {
    service: path.slice(0, Math.max(slash, 0)).replace(/^\//, ""),
    name: path.slice(slash + 1),
  };
}

/**
 * Finds a method by `getUser`, `GetUser`, `UserService/GetUser` or `users.v1.UserService/GetUser`.
 */
export function findMethod<M extends LoggedMethod>(methods: readonly M[], given: string): M {
  if (typeof given !== "string") throw badArgument("The method's name", "a string", given);
  const { service, name } = splitPath(given);
  const found = methods.filter(
    (m) => m.aliases.includes(name) && `.${m.service}`.endsWith(service && `.${service}`),
  );
  // `alpha.Desk` is also how `legacy.alpha.Desk` ends.
  const exact = found.find((method) => method.service === service);
  if (exact ?? found.length === 1) return exact ?? found[0]!;
  if (found.length > 1) {
    throw kitTypeError(
      `"${given}" is a method of several services. Write one of: ${found.map(fullName).join(", ")}.`,
    );
  }
  const names = methods.map((method) => (service ? fullName(method) : lowerFirst(method.name)));
  throw kitTypeError(`There is no method "${given}". ${suggest(given, names)}`);
}
