import type { DescMethod, DescService } from "@bufbuild/protobuf";
import type { ContextValues, HandlerContext } from "@connectrpc/connect";

interface Ending {
  controller?: AbortController;
  ended?: { reason: unknown };
}

const ENDING = Symbol("ending");

// An own property, so that `{ ...context }` keeps it. An `AbortController` costs more than the
// rest of a call, and most handlers never ask for it.
const SIGNAL: PropertyDescriptor = {
  enumerable: true,
  get(this: DirectContext): AbortSignal {
    const ending = this[ENDING];
    if (!ending.controller) {
      ending.controller = new AbortController();
      if (ending.ended) ending.controller.abort(ending.ended.reason);
    }
    return ending.controller.signal;
  },
};

/** What a handler sees of a `direct` call: the same as over gRPC. */
export class DirectContext implements HandlerContext {
  declare readonly signal: AbortSignal;
  readonly [ENDING]: Ending = {};
  readonly service: DescService;
  readonly protocolName = "grpc";
  readonly requestMethod = "POST";
  readonly responseHeader: Headers = new Headers();
  readonly responseTrailer: Headers = new Headers();
  readonly timeoutMs: () => number | undefined;

  constructor(
    readonly method: DescMethod,
    readonly url: string,
    readonly requestHeader: Headers,
    readonly values: ContextValues,
    timeoutMs: number | undefined,
  ) {
    this.service = method.parent;
    const deadline = timeoutMs === undefined ? undefined : Date.now() + timeoutMs;
    this.timeoutMs = () => (deadline === undefined ? undefined : deadline - Date.now());
    this.responseHeader.set("content-type", "application/grpc+proto");
    this.responseHeader.set("grpc-encoding", "gzip");
    this.responseTrailer.set("grpc-status", "0");
    Object.defineProperty(this, "signal", SIGNAL);
  }

  abort(reason?: unknown): void {
    const ending = this[ENDING];
    ending.ended ??= { reason };
    ending.controller?.abort(reason);
  }
}
