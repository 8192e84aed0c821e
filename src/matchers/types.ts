import type { DescMessage } from "@bufbuild/protobuf";
import type { AnyRequestOptions } from "../explore/search/any-request.js";
import type { Service } from "../libraries/service-types.js";
import type { MetadataPattern } from "../messages/metadata.js";
import type { GrpcCode } from "../messages/status-codes.js";
import type { AsymmetricMatcher } from "../messages/values.js";
import type { RecordingOptions } from "../rpc/replay/verify/verify.js";
import type {
  CallPattern,
  ExpectedItems,
  ExpectedMessage,
  MethodName,
  UncheckedMessage,
  UncheckedItems,
} from "./argument-types.js";
import type { MessageOptions } from "./message-verdict.js";
import type { ReceivedCallOptions } from "./to-have-received-call.js";
import type { ReceiveStreamOptions } from "./to-receive-stream.js";

/** The type of the value that was given to `expect`. */
export type ReceivedType<Self extends { readonly "~received"?: [unknown] }> = NonNullable<
  Self["~received"]
>[0];

/**
 * The matchers, as `expect(…)` has them. `R` is what the runner's own matchers return.
 * One that takes a call is synchronous if the call has ended, and must be awaited otherwise.
 */
export interface GrpcMatchers<R = void, T = any> {
  /** Exists in types only: what `expect` was given. */
  readonly "~received"?: [T];
  /**
   * Checks that a call ended with this code, and that its status message contains the string or
   * matches the RegExp.
   *
   * @example
   * ```ts
   * await expect(users.getUser({ userId: "9" })).toHaveGrpcCode("NOT_FOUND", /no user/);
   * ```
   */
  toHaveGrpcCode(code: GrpcCode, message?: string | RegExp): Promise<void>;
  /**
   * Checks that a stream sends exactly these partial messages, in order, and then ends with OK.
   *
   * @example
   * ```ts
   * await expect(users.listUsers({})).toReceiveStream([{ name: "Ada" }, { name: "Grace" }]);
   * ```
   */
  toReceiveStream<Given extends readonly unknown[] = never>(
    messages: ExpectedItems<ReceivedType<this>> | UncheckedItems<Given>,
    options?: ReceiveStreamOptions,
  ): Promise<void>;
  /**
   * Checks that a call has these response headers or trailers. `-bin` values are compared as bytes.
   */
  toHaveGrpcMetadata(entries: MetadataPattern): Promise<void>;
  /** Checks that a call's status has a detail of this type, with these fields. The type is a schema, or a name such as `"google.rpc.ErrorInfo"`. */
  toHaveGrpcDetail(schema: DescMessage | string, partial?: object): Promise<void>;
  /**
   * Checks the fields of a message that `partial` names, and ignores the others.
   *
   * @example
   * ```ts
   * expect(await users.getUser({ userId: "1" })).toMatchProto({ name: "Ada" });
   * ```
   */
  toMatchProto<Given extends object = never>(
    partial: ExpectedMessage<ReceivedType<this>> | UncheckedMessage<Given>,
    options?: MessageOptions,
  ): R;
  /**
   * Checks all fields of a message. A field that `message` leaves out must be unset or have its
   * default.
   */
  toEqualProto<Given extends object = never>(
    message: ExpectedMessage<ReceivedType<this>> | UncheckedMessage<Given>,
    options?: MessageOptions,
  ): R;
  /**
   * Checks that a server or mock has received a call to this method or route, with a request that
   * matches `pattern`.
   *
   * @example
   * ```ts
   * expect(mock).toHaveReceivedCall("getUser", { userId: "1" }, { times: 2 });
   * ```
   */
  toHaveReceivedCall<Name extends string, Given extends object = never>(
    name: MethodName<ReceivedType<this>, Name>,
    pattern?: CallPattern<ReceivedType<this>, Name> | UncheckedMessage<Given>,
    options?: ReceivedCallOptions,
  ): R;
  /** Sends a recording's requests to a server, and checks that it answers as recorded. */
  toMatchRecording(file: string | URL, options?: RecordingOptions): Promise<void>;
  /**
   * Sends generated requests to a server. Checks that none crashes a method, hangs it, or breaks a
   * protovalidate rule and gets OK.
   */
  toHandleAnyRequest(service: Service, options?: AnyRequestOptions): Promise<void>;
  /** Checks that a finished process exited with this code. */
  toHaveExitCode(code: number): R;
  /** Checks that some series of a PromQL result has this label. */
  toHaveMetricLabel(name: string, value: string | RegExp | AsymmetricMatcher): R;
}
