/** With `GRPC_TESTKIT_LOG=1`, prints each call as it happens. */
import { addObserver } from "../lifecycle/observer.js";
import type { Scope } from "../lifecycle/scope.js";
import { currentTest } from "../lifecycle/test-run.js";
import { printMasked } from "../libraries/message-adapter.js";
import { currentPolicy, printWithSecretsMasked } from "../messages/secrets/active-policies.js";
import { environmentVariable } from "../platform/index.js";
import { printNotice } from "../support/notice.js";
import { sharedRefCounted } from "../support/patch.js";
import type { CallRecord } from "./call-log.js";
import { isGenerated } from "./generated.js";
import { printCall } from "./transcript.js";

const MAX_MESSAGE_LENGTH = 500;

const useLiveLog = sharedRefCounted("live-log", () => {
  const numbers = new WeakMap<CallRecord, number>();
  let count = 0;
  const print = (record: CallRecord, text: (number: number) => string): void => {
    const number = numbers.get(record);
    if (number) printNotice(printWithSecretsMasked(currentTest(), () => text(number)));
  };
  return addObserver({
    onCall(_log, record: CallRecord) {
      if (!isGenerated(record)) numbers.set(record, ++count);
      print(record, (number) => `${number}. ${currentPolicy().masked(record.name)} has started`);
    },
    onMessage: (record: CallRecord, side) =>
      print(record, (number) => {
        const summary = record.summary();
        const message = summary[`${side}s`][summary[`${side}Count`] - 1];
        const text =
          message === undefined
            ? "(past the log's limit)"
            : printMasked(message, MAX_MESSAGE_LENGTH);
        return `${number}. ${side === "request" ? "→" : "←"} ${text}`;
      }),
    onEnd(record: CallRecord) {
      // An RPC's messages have been printed one by one.
      print(record, (number) =>
        printCall(record, number, { withMessages: !("requests" in record) }),
      );
      numbers.delete(record);
    },
  });
});

export function logLiveIfAsked(scope: Scope): Scope {
  if (!/^(?:|0|false)$/i.test(environmentVariable("GRPC_TESTKIT_LOG") ?? ""))
    scope.defer(useLiveLog());
  return scope;
}
