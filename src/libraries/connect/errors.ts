import type { ConnectError } from "@connectrpc/connect";
import { DEADLINE_EXCEEDED, INTERNAL } from "../../messages/status-codes.js";
import { connect } from "./library.js";

/** The error that a Connect server sends to its caller for a thrown value. */
export function errorForCaller(thrown: unknown): ConnectError {
  const { ConnectError } = connect();
  return thrown instanceof ConnectError
    ? thrown
    : new ConnectError("internal error", INTERNAL, undefined, undefined, thrown);
}

export function statusError(code: number, message: string): ConnectError {
  return new (connect().ConnectError)(message, code);
}

/** What Connect aborts a call with at its deadline, on either side. */
export function timedOut(): ConnectError {
  return statusError(DEADLINE_EXCEEDED, "the operation timed out");
}
