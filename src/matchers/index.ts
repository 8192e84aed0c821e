import { toEqualProto } from "./to-equal-proto.js";
import { toHandleAnyRequest } from "./to-handle-any-request.js";
import { toHaveExitCode } from "./to-have-exit-code.js";
import { toHaveGrpcCode } from "./to-have-grpc-code.js";
import { toHaveGrpcDetail } from "./to-have-grpc-detail.js";
import { toHaveGrpcMetadata } from "./to-have-grpc-metadata.js";
import { toHaveMetricLabel } from "./to-have-metric-label.js";
import { toHaveReceivedCall } from "./to-have-received-call.js";
import { toMatchProto } from "./to-match-proto.js";
import { toMatchRecording } from "./to-match-recording.js";
import { toReceiveStream } from "./to-receive-stream.js";
import type { GrpcMatchers } from "./types.js";
import type { Verdict } from "./verdict.js";

/** A matcher function, as `expect.extend` takes it. */
export type Matcher = (this: any, received: any, ...args: any[]) => Verdict | Promise<Verdict>;

/** The matchers, for the `expect.extend` of any Jest-compatible `expect`. */
export const matchers: Record<Exclude<keyof GrpcMatchers, "~received">, Matcher> = {
  toEqualProto,
  toHandleAnyRequest,
  toHaveExitCode,

  toHaveGrpcCode,
  toHaveGrpcDetail,
  toHaveGrpcMetadata,
  toHaveMetricLabel,
  toHaveReceivedCall,
  toMatchProto,
  toMatchRecording,

  toReceiveStream,
};
