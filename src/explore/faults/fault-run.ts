/** One run's view of the calls that reach its mocks, and the one fault that it brings about. */
import { once } from "node:events";
import type { HandlerContext } from "@connectrpc/connect";
import { statusError } from "../../libraries/connect/errors.js";
import { fullName, type RpcMethod, streamsResponses } from "../../libraries/method.js";
import { observing } from "../../lifecycle/observer.js";
import { UNAVAILABLE } from "../../messages/status-codes.js";
import type { FaultHook } from "../../rpc/mocks/faults.js";
import type { Handler } from "../../rpc/routes.js";

export type FaultKind = "unavailable" | "lost-response" | "cut" | "hang";

export interface Fault {
  kind: FaultKind;
  /** As in the `.proto` file, such as `GetUser`. */
  method: string;
  /** Which of the mock's calls of that method, from 0. */
  index: number;
}

/** A call is known by these three, so that concurrent calls do not shift it. */
export interface MockCall {
  mock: number;
  method: string;
  index: number;
  name: string;
  /** It was a stream, and sent a message. */
  canBeCut: boolean;
}

export class FaultRun implements FaultHook {
  readonly calls: MockCall[] = [];
  isReached = false;
  private mocks = 0;

  constructor(
    private readonly planned: { call: MockCall; kind: FaultKind } | undefined,
    private readonly onHang: (hasDeadline: boolean) => void,
  ) {}

  get hasFault(): boolean {
    return this.planned !== undefined;
  }

  forMock(): ReturnType<FaultHook["forMock"]> {
    const mock = this.mocks++;
    return (method, handler) => {
      let turn = 0;
      const arrive = (): [MockCall, FaultKind | undefined] => {
        const call = {
          mock,
          method: fullName(method),
          index: turn++,
          name: method.name,
          canBeCut: false,
        };
        this.calls.push(call);
        const wanted = this.planned?.call;
        if (wanted?.mock !== mock || wanted.method !== call.method || wanted.index !== call.index)
          return [call, undefined];
        this.isReached = true;
        observing.observer?.onFault(undefined, `${this.planned!.kind}: ${method.name}`);
        return [call, this.planned!.kind];
      };
      return this.faulty(method, handler, arrive);
    };
  }

  private faulty(
    method: RpcMethod,
    handler: Handler,
    arrive: () => [MockCall, FaultKind | undefined],
  ): Handler {
    const injected = (kind: FaultKind): Error =>
      statusError(UNAVAILABLE, `the fault "${kind}" of rpc.eachFault()`);
    const before = async (
      kind: FaultKind | undefined,
      { signal, timeoutMs }: HandlerContext,
    ): Promise<void> => {
      if (kind === "unavailable") throw injected(kind);
      if (kind !== "hang") return;
      this.onHang(timeoutMs() !== undefined);
      if (!signal.aborted) await once(signal, "abort");
      throw signal.reason;
    };
    if (!streamsResponses(method.kind)) {
      return async (input, context) => {
        const [, kind] = arrive();
        await before(kind, context);
        if (!kind) return handler(input, context);
        // A stub that crashes has failed the run by itself.
        await handler(input, context).catch(() => {});
        throw injected(kind);
      };
    }
    return async function* (input, context) {
      const [call, kind] = arrive();
      await before(kind, context);
      try {
        for await (const response of handler(input, context)) {
          if (kind === "lost-response") break;
          call.canBeCut = true;
          yield response;
          if (kind === "cut") break;
        }
      } catch (error) {
        if (!kind) throw error;
      }
      if (kind) throw injected(kind);
    };
  }
}
