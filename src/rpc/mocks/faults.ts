import type { RpcMethod } from "../../libraries/method.js";
import { Scope } from "../../lifecycle/scope.js";
import type { Handler } from "../routes.js";

/** How `rpc.eachFault` reaches into the mocks of one run's `rpc`. */
export interface FaultHook {
  /** False in the first run, which only watches. */
  readonly hasFault: boolean;
  /** Called once for each mock. Gives what wraps its handlers. */
  forMock(): (method: RpcMethod, handler: Handler) => Handler;
}

/** By the scope of the `rpc`. */
export const faultHooks: WeakMap<Scope, FaultHook> = new WeakMap();

export const isUnderFault = (scope: Scope): boolean =>
  faultHooks.get(scope.outermost)?.hasFault ?? false;
