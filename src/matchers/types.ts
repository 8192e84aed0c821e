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
  Unchecked,
  UncheckedItems,
} from "./argument-types.js";
import type { MessageOptions } from "./message-verdict.js";
import type { ReceivedCallOptions } from "./to-have-received-call.js";
import type { ReceiveStreamOptions } from "./to-receive-stream.js";

type Received<Self extends { readonly "~received"?: [unknown] }> = NonNullable<
  Self["~received"]
>[0];

/**
 * The matchers, as `expect(…)` has them. `R` is what the runner's own matchers return.
 * One that takes a call is synchronous if the call has ended, and must be awaited otherwise.
 */
export interface GrpcMatchers<R = void, T = any> {
  /** Exists in types only: what `expect` was given. */
  readonly "~received"?: [T];
  /** The call ended with this code, and its message holds the string or matches the RegExp. */
  toHaveGrpcCode(code: GrpcCode, message?: string | RegExp): Promise<void>;
  /** Exactly these partial messages came, in order, and then OK. */
  toReceiveStream<Given extends readonly unknown[] = never>(
    messages: ExpectedItems<Received<this>> | UncheckedItems<Given>,
    options?: ReceiveStreamOptions,
  ): Promise<void>;
  /** These response headers or trailers are there. `-bin` values compare as bytes. */
  toHaveGrpcMetadata(entries: MetadataPattern): Promise<void>;
  /** The status carries a detail of this type, with these fields. */
  toHaveGrpcDetail(schema: DescMessage, partial?: object): Promise<void>;
  /** The named fields of the message match. */
  toMatchProto<Given extends object = never>(
    partial: ExpectedMessage<Received<this>> | Unchecked<Given>,
    options?: MessageOptions,
  ): R;
  /** All fields of the message match. */
  toEqualProto<Given extends object = never>(
    message: ExpectedMessage<Received<this>> | Unchecked<Given>,
    options?: MessageOptions,
  ): R;
  /** Such a call is in the log of the server or mock. */
  toHaveReceivedCall<Name extends string, Given extends object = never>(
    name: MethodName<Received<this>, Name>,
    pattern?: CallPattern<Received<this>, Name> | Unchecked<Given>,
    options?: ReceivedCallOptions,
  ): R;
  /** The server gives the recorded messages and statuses for the recorded requests. */
  toMatchRecording(file: string | URL, options?: RecordingOptions): Promise<void>;
  /** No generated request crashes a method, hangs it, or breaks a protovalidate rule and gets OK. */
  toHandleAnyRequest(service: Service, options?: AnyRequestOptions): Promise<void>;
  /** The finished process exited with this code. */
  toHaveExitCode(code: number): R;
  /** Some series of the PromQL result has this label. */
  toHaveMetricLabel(name: string, value: string | RegExp | AsymmetricMatcher): R;
}
