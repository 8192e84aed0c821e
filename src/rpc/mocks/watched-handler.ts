/** Gives the calls of an RPC mock the faults of `rpc.eachFault`, and the turns of `rpc.eachOrder`. */
import type { HandlerContext } from "@connectrpc/connect";
import { statusError } from "../../libraries/connect/errors.js";
import { type RpcMethod, streamsResponses } from "../../libraries/method.js";
import { UNAVAILABLE } from "../../messages/status-codes.js";
import {
  type FaultKind,
  faultMessage,
  type MockWatcher,
  type WatchedCall,
} from "../../stubs/run-hook.js";
import type { Stub } from "../../stubs/stub.js";
import { type Handler, trackingIn } from "../routes.js";

/** The stubs that have answered each call whose answer is going to be lost. */
export const stubsUsedBy: WeakMap<HandlerContext, Stub<any, any>[]> = new WeakMap();

const injected = (kind: FaultKind): Error => statusError(UNAVAILABLE, faultMessage(kind));

export function watchedHandler(method: RpcMethod, handler: Handler, watch: MockWatcher): Handler {
  const arrive = async (context: HandlerContext): Promise<WatchedCall> => {
    const call = watch(
      { service: method.service, method: method.name },
      trackingIn(context.values)?.call,
    );
    await call.waitForTurn?.(context.signal);
    if (call.fault === "unavailable") throw injected(call.fault);
    if (call.fault === "hang") {
      await call.hang!(context.signal, context.timeoutMs() !== undefined);
      throw context.signal.reason;
    }
    if (call.fault) stubsUsedBy.set(context, []);
    return call;
  };
  // The caller never got this answer, so its retry must get the same one.
  const giveBack = (context: HandlerContext): void => {
    for (const stub of stubsUsedBy.get(context) ?? []) stub.giveBackUse();
  };

  if (!streamsResponses(method.kind)) {
    return async (input, context) => {
      const { fault } = await arrive(context);
      if (!fault) return handler(input, context);
      // A stub that crashes has failed the run by itself. One that fails has lost nothing.
      await handler(input, context).then(
        () => giveBack(context),
        () => {},
      );
      throw injected(fault);
    };
  }
  return async function* (input, context) {
    const call = await arrive(context);
    const { fault } = call;
    try {
      for await (const response of handler(input, context)) {
        if (fault === "lost-response") break;
        call.noteCuttable?.();
        await call.waitForTurn?.(context.signal);
        yield response;
        if (fault === "cut") break;
      }
      giveBack(context);
    } catch (error) {
      if (!fault) throw error;
    }
    if (fault) throw injected(fault);
  };
}
