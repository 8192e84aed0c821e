/** How `rpc.eachFault` and `rpc.eachOrder` reach into the mocks of one run, whatever their protocol. */
import type { CallRecord } from "../calls/call-log.js";
import type { Scope } from "../lifecycle/scope.js";

/**
 * A fault of `rpc.eachFault()`: a refusal, an answer that is lost after the stub has run, a stream
 * that is cut, or no answer.
 */
export type FaultKind = "unavailable" | "lost-response" | "cut" | "hang";

/** What a call asks for. */
export interface CallTarget {
  /** Such as `users.v1.UserService`, or "HTTP" or "JSON-RPC". */
  service: string;
  /** Such as `GetUser` or `GET /users/:id`. */
  method: string;
  /** What was sent, for a call that has no entry in the log yet. */
  request?: unknown;
}

/** One call that has reached a mock. */
export interface WatchedCall {
  /** The fault to inject into this call, if any. */
  readonly fault?: FaultKind;
  /** Tells that the answer has a part after which it could be cut. */
  noteCuttable?(): void;
  /** Set with a fault. It never answers, and resolves once the caller has left. */
  hang?(callerSignal: AbortSignal, hasDeadline: boolean): Promise<void>;
  /** Resolves when the call may reach its stub. Each later use waits for one message of its stream. */
  waitForTurn?(callerSignal: AbortSignal): Promise<void> | undefined;
}

/** Called for each call of one mock. `record` is the call's entry in the log. */
export type MockWatcher = (target: CallTarget, record: CallRecord | undefined) => WatchedCall;

export interface RunHook {
  /** False in a run that only watches or reorders calls. */
  readonly hasFault: boolean;
  /** Called once for each mock. */
  forMock(): MockWatcher;
}

/** By the scope of the run's `rpc`. */
export const runHooks: WeakMap<Scope, RunHook> = new WeakMap();

export const isUnderFault = (scope: Scope): boolean =>
  runHooks.get(scope.outermost)?.hasFault ?? false;

/** Unset for a mock outside such a run. */
export const watcherFor = (scope: Scope): MockWatcher | undefined =>
  runHooks.get(scope.outermost)?.forMock();

export const faultMessage = (kind: FaultKind): string => `the fault "${kind}" of rpc.eachFault()`;
