import { detailsIn, readStatus, type ErrorStatus } from "../libraries/errors.js";
import { currentTest } from "../lifecycle/test-run.js";
import { sharedState } from "../support/shared-state.js";
import { type CallLog, logsOf } from "./call-log.js";
import { type LoggedCall, stateOf } from "./logged-call.js";
import type { RpcRecord } from "./rpc-record.js";

export interface Status extends ErrorStatus {
  /** What the handler really threw, if the caller got another status. */
  crash(): { method: string; thrown: unknown } | undefined;
}

/** Which server an error of our own clients came from. */
export const errorSources: WeakMap<object, CallLog<LoggedCall>> = sharedState(
  "error-sources",
  () => new WeakMap(),
);

function crashOf({ service, method, error, message }: LoggedCall): ReturnType<Status["crash"]> {
  const isSentToCaller = error === undefined || readStatus(error)?.message === message;
  return isSentToCaller ? undefined : { method: `${service}/${method}`, thrown: error };
}

/** A status carries no id, so this finds the latest logged call that ended with the same one. */
function findCrash(error: object, code: number, message: string): ReturnType<Status["crash"]> {
  const source = errorSources.get(error);
  const records = (source ? [source] : logsOf(currentTest())).flatMap(
    (log) => log.records as RpcRecord[],
  );
  const alike = records.filter((call) => call.code === code && call.message === message);
  const latest = alike.toSorted((a, b) => a.watch.startedAt - b.watch.startedAt).at(-1);
  return latest && crashOf(latest.entry);
}

export function statusOfCall(call: LoggedCall): Status {
  const metadata = [call.headers, call.trailers];
  return {
    code: call.code!,
    message: call.message!,
    metadata,
    details: () => stateOf(call)?.details ?? detailsIn(metadata),
    crash: () => crashOf(call),
  };
}

export function statusOfError(error: unknown): Status | undefined {
  const isSentToCaller = readStatus(error);
  return (
    isSentToCaller && {
      ...isSentToCaller,
      crash: () => findCrash(error as object, isSentToCaller.code, isSentToCaller.message),
    }
  );
}
