import type { DescMessage } from "@bufbuild/protobuf";
import type { HandlerContext } from "@connectrpc/connect";
import type { MessagePattern } from "../../calls/pattern.js";
import type { MethodKind, MethodsOf, MethodTypes } from "../../libraries/service-types.js";
import type { MetadataInit, MetadataPattern } from "../../messages/metadata.js";
import type { GrpcCode } from "../../messages/status-codes.js";
import type { StubModifiers } from "../../stubs/stub.js";
import type { Awaitable } from "../../support/thenable.js";
import type { RpcServer } from "../servers/host.js";

/** The metadata that a stub sends with its answer. */
export interface ReplyOptions {
  /** Response headers. */
  headers?: MetadataInit;
  /** Response trailers. */
  trailers?: MetadataInit;
}

/** A rich error detail: a protobuf-es schema with its fields, or a type's name with its fields or its bytes. */
export type ErrorDetail =
  { desc: DescMessage; value: object } | { type: string; value: Uint8Array | object };

/** The options of a stub's `fail()`. */
export interface FailOptions extends ReplyOptions {
  /** The rich error details of the status. */
  details?: readonly ErrorDetail[];
}

/** The options of a stub's `stream()`. */
export interface StreamOptions extends FailOptions {
  /** Keeps the stream open after the messages, until the caller leaves. */
  open?: boolean;
  /** The status after the messages. Default OK. */
  code?: GrpcCode;
  /** The status message, for a `code` other than OK. */
  message?: string;
}

/** An array, a generator or any other iterable, synchronous or not. */
export type AnyIterable<T> = Iterable<T> | AsyncIterable<T>;
type ByKind<M extends MethodTypes, Kinds, Then, Else> = MethodKind extends M["kind"]
  ? any
  : M["kind"] extends Kinds
    ? Then
    : Else;
/** What the function of `reply()` gets: the request, or all requests of a client stream. */
export type StubRequest<M extends MethodTypes> = ByKind<
  M,
  "client_streaming",
  M["request"][],
  M["request"]
>;
/** What a handler gets: the request, or the stream of requests. */
export type StubInput<M extends MethodTypes> = ByKind<
  M,
  "client_streaming" | "bidi_streaming",
  AsyncIterable<M["request"]>,
  M["request"]
>;
/** What a handler returns: the response, or the stream of responses. */
export type StubOutput<M extends MethodTypes> = ByKind<
  M,
  "server_streaming" | "bidi_streaming",
  AnyIterable<M["responseInit"]>,
  Awaitable<M["responseInit"]>
>;
/** What the function of `reply()` returns. On a bidirectional stream, `undefined` sends nothing. */
export type StubReply<M extends MethodTypes> =
  M["responseInit"] | (M["kind"] extends "bidi_streaming" ? undefined : never);

/** Says how a mock answers the calls that fit a pattern. */
export interface RpcStub<M extends MethodTypes = MethodTypes> extends StubModifiers {
  /**
   * Answers with a message, or with what a function makes of the request. For a client stream, the
   * function gets all requests. On a bidirectional stream, each request gets this answer.
   */
  reply(
    response: (request: StubRequest<M>, context: HandlerContext) => Awaitable<StubReply<M>>,
    options?: ReplyOptions,
  ): this;
  reply(response: M["responseInit"], options?: ReplyOptions): this;
  /** Answers with a made-up message that has every field set and obeys its rules. It is the same in each run, and `partial` overrides it. */
  generate(partial?: M["responseInit"], options?: ReplyOptions): this;
  /** Sends these messages, and then the status in `options`. */
  stream(
    messages: [M["kind"]] extends ["unary" | "client_streaming"]
      ? "this method answers with one message: use reply()"
      : | AnyIterable<M["responseInit"]>
        | ((input: StubInput<M>, context: HandlerContext) => AnyIterable<M["responseInit"]>),
    options?: StreamOptions,
  ): this;
  /** Ends the call with this status. */
  fail(code: GrpcCode, message?: string, options?: FailOptions): this;
  /** Refuses the call with HTTP/2's REFUSED_STREAM, which grpc-js tries again once by itself. Connect's client reports INTERNAL. */
  refuse(): this;
  /** Answers with a handler in Connect's shape. */
  handle(handler: (input: StubInput<M>, context: HandlerContext) => StubOutput<M>): this;
  /** Sends the call to the mock's `upstream`. */
  passThrough(): this;
}

/** Says how a mock answers each message of a bidirectional stream that fits a pattern. */
export interface MessageStub<M extends MethodTypes = MethodTypes> {
  /** Answer one message only. Limited stubs are used first, oldest first. */
  once(): this;
  /** Answers this many messages only. */
  times(count: number): this;
  /** Wait before answering. Later messages wait their turn. */
  delay(ms: number): this;
  /** Answers with a message. A function may give `undefined` for no answer. */
  reply(
    response: (
      message: M["request"],
      context: HandlerContext,
    ) => Awaitable<M["responseInit"] | undefined | void>,
    options?: ReplyOptions,
  ): this;
  reply(response: M["responseInit"], options?: ReplyOptions): this;
  /** Answers with a made-up message that has every field set and obeys its rules. It is the same in each run, and `partial` overrides it. */
  generate(partial?: M["responseInit"], options?: ReplyOptions): this;
  /** Answers with these messages. A `code` other than OK then ends the call. */
  stream(
    messages:
      | AnyIterable<M["responseInit"]>
      | ((message: M["request"], context: HandlerContext) => AnyIterable<M["responseInit"]>),
    options?: StreamOptions,
  ): this;
  /** Ends the call with this status. */
  fail(code: GrpcCode, message?: string, options?: FailOptions): this;
}

type Merged<Union> = (Union extends unknown ? (each: Union) => void : never) extends (
  all: infer All,
) => void
  ? All
  : never;
/** The types of the methods of a service, or of an array of services, by name. */
export type AllMethods<S> = 0 extends 1 & S
  ? MethodsOf<S>
  : S extends readonly (infer Each)[]
    ? Merged<MethodsOf<Each>>
    : MethodsOf<S>;
/** The types of one method of a mock. */
export type MethodTypesOf<S, Name> = Name extends keyof AllMethods<S>
  ? Extract<AllMethods<S>[Name], MethodTypes>
  : MethodTypes;

/** A server that answers from stubs. */
export interface RpcMock<S = any> extends RpcServer {
  /** Exists in types only. */
  readonly "~methods"?: [0 extends 1 & S ? any : AllMethods<S>];
  /**
   * Starts a stub. For a stream of requests, the pattern is matched against the first one.
   * Where several services share a method's name, write `"Service/Method"`.
   */
  on<Name extends (keyof AllMethods<S> & string) | `${string}/${string}`>(
    method: Name,
    pattern?: MessagePattern<MethodTypesOf<S, Name>["request"]>,
    options?: { metadata?: MetadataPattern },
  ): RpcStub<MethodTypesOf<S, Name>>;
  /** Starts a stub for the messages of a bidirectional stream. A stub is chosen anew for each. */
  onMessage<Name extends (keyof AllMethods<S> & string) | `${string}/${string}`>(
    method: Name,
    pattern?: MessagePattern<MethodTypesOf<S, Name>["request"]>,
    options?: { metadata?: MetadataPattern },
  ): MessageStub<MethodTypesOf<S, Name>>;
  /** Drops all stubs and calls. */
  reset(): void;
}
