import type { RpcMethod } from "../../libraries/method.js";
import type { Scope } from "../../lifecycle/scope.js";
import type { Handler } from "../routes.js";

/** Wraps the handlers of each mock that an `rpc` makes. */
export type HandlerWrapper = () => (method: RpcMethod, handler: Handler) => Handler;

/** By the scope of the `rpc`. */
export const handlerWrappers: WeakMap<Scope, HandlerWrapper> = new WeakMap();
