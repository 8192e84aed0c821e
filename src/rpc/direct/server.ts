import { AsyncResource } from "node:async_hooks";
import type { DescMethod } from "@bufbuild/protobuf";
import type { RpcLog } from "../../calls/rpc-log.js";
import { isCancellingHard } from "../../libraries/connect/hard-cancel.js";
import { fullName } from "../../libraries/method.js";
import { interceptorsOf, observedHandler, type Route } from "../routes.js";
import { DirectCall, type DirectRoute, streamReset } from "./call.js";
import { serializersOf } from "./plain-calls.js";

const PLAIN_OPTIONS = new Set([
  "interceptors",
  "readMaxBytes",
  "writeMaxBytes",
  "binaryOptions",
  "jsonOptions",
]);

/** Connect routes without HTTP. */
export class DirectServer {
  running = true;
  /** Handlers run in the async context of `serve`, never in the caller's. */
  private readonly context = new AsyncResource("grpc-testkit.direct");
  private readonly open = new Set<DirectCall>();
  private readonly forget = (call: DirectCall): void => void this.open.delete(call);
  private readonly prepared = new Map<DescMethod, DirectRoute | undefined>();

  constructor(
    private readonly routes: readonly Route[],
    private readonly url: string,
    private readonly log: RpcLog,
  ) {}

  /** The route for a method, if it has one with no option that needs HTTP. */
  find(desc: DescMethod): DirectRoute | undefined {
    if (!this.prepared.has(desc)) {
      const name = `${desc.parent.typeName}/${desc.name}`;
      const route = this.routes.findLast(({ method }) => fullName(method) === name);
      const usable =
        route?.method.kind === desc.methodKind &&
        Object.keys(route.options).every((key) => PLAIN_OPTIONS.has(key));
      this.prepared.set(desc, usable ? this.prepare(route, `${this.url}/${name}`) : undefined);
    }
    return this.prepared.get(desc);
  }

  start(target: DirectRoute, header: Headers, only?: Uint8Array): DirectCall {
    const call = new DirectCall(target, this.log, header, this.forget);
    this.open.add(call);
    void this.context.runInAsyncScope(call.run, call, only);
    return call;
  }

  cancel(call: DirectCall, reason: { code?: number }, abruptly = isCancellingHard()): void {
    this.context.runInAsyncScope(call.break, call, reason, abruptly);
  }

  stop(): void {
    this.running = false;
    for (const call of this.open) this.cancel(call, streamReset(), true);
  }

  private prepare(route: Route, url: string): DirectRoute {
    const interceptors = interceptorsOf(route);
    const handler = observedHandler(route, this.log, interceptors.length > 0);
    return {
      route,
      url,
      handler,
      interceptors,
      serializers: serializersOf(route.method.desc, route.options),
    };
  }
}
