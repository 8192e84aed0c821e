// These types import nothing from grpc-js, since they must load where it is not installed.
import type { DescService, MessageInitShape, MessageShape } from "@bufbuild/protobuf";
import type { CallOptions as ConnectCallOptions } from "@connectrpc/connect";
import type { MetadataInit } from "../messages/metadata.js";
import type { MessageInput } from "../messages/spellings.js";

/** Which sides of a method are streams. */
export type MethodKind = "unary" | "server_streaming" | "client_streaming" | "bidi_streaming";

export interface GrpcMethodDefinition {
  path: string;
  requestStream: boolean;
  responseStream: boolean;
  requestSerialize: (value: any) => Uint8Array;
  requestDeserialize: (bytes: any) => any;
  responseSerialize: (value: any) => Uint8Array;
  responseDeserialize: (bytes: any) => any;
  originalName?: string;
}

/** A client class from proto-loader, ts-proto or static code generation. */
export type GrpcClientConstructor = new (
  address: string,
  credentials: any,
  options?: any,
) => object;

/**
 * A protobuf-es service descriptor, a grpc-js client constructor or service definition, a ts-proto
 * generic definition or a protobuf-ts `ServiceType`.
 */
export type Service = DescService | GrpcClientConstructor | object;

/** The TypeScript types of one method. */
export interface MethodTypes<
  Kind = MethodKind,
  RequestInit = any,
  Request = any,
  ResponseInit = any,
  Response = any,
> {
  /** Which sides of the method are streams. */
  kind: Kind;
  /** What may be written for a request. */
  requestInit: RequestInit;
  /** A request, as a handler gets it. */
  request: Request;
  /** What may be written for a response. */
  responseInit: ResponseInit;
  /** A response, as a client gets it. */
  response: Response;
}

type Partly<T> = T extends
  Uint8Array | Date | { serializeBinary(): Uint8Array } | { toNumber(): number } | { $case: string }
  ? T
  : T extends readonly (infer Item)[]
    ? readonly Partly<Item>[]
    : T extends object
      ? { [Key in keyof T]?: Partly<T[Key]> }
      : T;

/** What a library itself takes for a message, or any other spelling. */
type Init<T, Own = Partly<T>> = Own | MessageInput<T>;

type KindOfFlags<Definition> = Definition extends { requestStream: true; responseStream: true }
  ? "bidi_streaming"
  : Definition extends { requestStream: true; responseStream: false }
    ? "client_streaming"
    : Definition extends { requestStream: false; responseStream: true }
      ? "server_streaming"
      : Definition extends { requestStream: false; responseStream: false }
        ? "unary"
        : MethodKind;

/**
 * proto-loader's definitions type the flags as `boolean`; its clients' return types tell the kind.
 */
type KindOfCall<Method, Otherwise> = Method extends (...args: any[]) => infer Call
  ? 0 extends 1 & Call
    ? Otherwise
    : KindOfFlags<{
        requestStream: "write" extends keyof Call ? true : false;
        responseStream: "read" extends keyof Call ? true : false;
      }>
  : Otherwise;

type MethodsOfDefinition<Definition, Instance = unknown> = {
  [Key in keyof Definition & string as Key | Uncapitalize<Key>]: Definition[Key] extends {
    requestSerialize(value: infer RequestInit): unknown;
    requestDeserialize(bytes: any): infer Request;
    responseSerialize(value: infer ResponseInit): unknown;
    responseDeserialize(bytes: any): infer Response;
  }
    ? MethodTypes<
        KindOfCall<
          Key extends keyof Instance ? Instance[Key] : unknown,
          KindOfFlags<Definition[Key]>
        >,
        Init<RequestInit>,
        Request,
        Init<ResponseInit>,
        Response
      >
    : MethodTypes;
};

/** The methods of any kind of service, by the names that its client has. */
export type MethodsOf<S> = 0 extends 1 & S
  ? Untyped
  : S extends DescService
    ? string extends keyof S["method"]
      ? Untyped
      : {
          [Key in keyof S["method"]]: MethodTypes<
            S["method"][Key]["methodKind"],
            Init<
              MessageShape<S["method"][Key]["input"]>,
              MessageInitShape<S["method"][Key]["input"]>
            >,
            MessageShape<S["method"][Key]["input"]>,
            Init<
              MessageShape<S["method"][Key]["output"]>,
              MessageInitShape<S["method"][Key]["output"]>
            >,
            MessageShape<S["method"][Key]["output"]>
          >;
        }
    : S extends GrpcClientConstructor
      ? S extends { service: infer Definition }
        ? MethodsIfTyped<Definition, InstanceType<S>>
        : Untyped
      : S extends { fullName: string; methods: infer Methods }
        ? MethodsOfGeneric<Methods>
        : S extends { typeName: string; methods: readonly unknown[] }
          ? Untyped
          : MethodsIfTyped<S>;

type Decoded<Type> = Type extends { decode(...args: any[]): infer Message } ? Message : any;

/** A generic definition of ts-proto's. */
type MethodsOfGeneric<Methods> = {
  [Key in keyof Methods]: Methods[Key] extends {
    requestType: infer Request;
    responseType: infer Response;
  }
    ? MethodTypes<
        KindOfFlags<Methods[Key]>,
        Init<Decoded<Request>>,
        Decoded<Request>,
        Init<Decoded<Response>>,
        Decoded<Response>
      >
    : MethodTypes;
};

/**
 * proto-loader's definitions also have an index signature, and without generated types only that.
 */
type Named<T> = {
  [Key in keyof T as string extends Key ? never : Key extends string ? Key : never]: T[Key];
};
type MethodsIfTyped<Definition, Instance = unknown> = [keyof Named<Definition>] extends [never]
  ? Untyped
  : MethodsOfDefinition<Named<Definition>, Instance>;

type Untyped = Record<string, MethodTypes>;

/** The options of one call through `client()`, such as `headers`, `timeoutMs` and `signal`. */
export interface CallOptions extends Omit<ConnectCallOptions, "headers"> {
  /** Request metadata. A key that ends in `-bin` takes bytes. */
  headers?: MetadataInit | ConnectCallOptions["headers"];
}

/** Exists in types only. It lets `rpc.open` infer what `send` takes. */
export interface Sends<Request> {
  readonly "~sends"?: (message: Request) => void;
}

type Requests<M extends MethodTypes> = AsyncIterable<M["requestInit"]> | Iterable<M["requestInit"]>;

type ClientMethod<M extends MethodTypes> = MethodKind extends M["kind"]
  ? (
      input: M["requestInit"] | Requests<M>,
      options?: CallOptions,
    ) => Promise<M["response"]> & AsyncIterable<M["response"]>
  : {
      unary: (request: M["requestInit"], options?: CallOptions) => Promise<M["response"]>;
      server_streaming: (
        request: M["requestInit"],
        options?: CallOptions,
      ) => AsyncIterable<M["response"]>;
      client_streaming: (
        requests: Requests<M>,
        options?: CallOptions,
      ) => Promise<M["response"]> & Sends<M["requestInit"]>;
      bidi_streaming: (
        requests: Requests<M>,
        options?: CallOptions,
      ) => AsyncIterable<M["response"]> & Sends<M["requestInit"]>;
    }[M["kind"]];

/** A client in Connect's shape, for any kind of service. */
export type Client<S> = string extends keyof MethodsOf<S>
  ? any
  : {
      [Key in keyof MethodsOf<S>]: MethodsOf<S>[Key] extends MethodTypes
        ? ClientMethod<MethodsOf<S>[Key]>
        : never;
    };
