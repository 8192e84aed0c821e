/** Fails an assertion on a server's calls that passed only because a call had not arrived yet. */
import type { CallLog, CallRecord } from "../calls/call-log.js";
import { type LoggedMethod, streamsRequests } from "../libraries/method.js";
import { callsOnTheirWay } from "../lifecycle/started-calls.js";
import { currentTest } from "../lifecycle/test-run.js";
import { callSite, pointAt } from "../support/call-site.js";
import { kitError } from "../support/errors.js";
import { plural } from "../support/text.js";

interface PassedAssertion {
  /** What was expected, such as "no call of save". */
  assertion: string;
  covers(name: string): boolean;
  matches(record: CallRecord): boolean;
  /** Whether it would have failed with this many more matching calls. */
  wouldFail(more: number): boolean;
}

/** A server that does not tell a method's kind may be streaming it. */
export function streamsItsRequests(record: CallRecord): boolean {
  const { method } = record as { method?: LoggedMethod };
  return method !== undefined && streamsRequests(method.kind ?? "bidi_streaming");
}

/** The check runs when the test ends, or with no test when the server closes. */
export function checkLaterArrivals(log: CallLog<unknown>, passed: PassedAssertion): void {
  const started = callsOnTheirWay(log.serverKey).filter(({ name }) => passed.covers(name));
  if (started.length === 0) return;
  const site = callSite();
  const check = (): Error | undefined => {
    const count = started.filter(
      ({ record }) => record && passed.matches(record as CallRecord),
    ).length;
    if (!passed.wouldFail(count)) return undefined;
    const message =
      `toHaveReceivedCall() passed only because it came too soon. It expected ${passed.assertion}, ` +
      `but ${plural(count, "such call")} had already been started, and arrived afterwards.\n` +
      "Await the call first, or let it arrive with await clock.idle().";
    return pointAt(site, kitError(message));
  };
  const test = currentTest();
  if (test) return void test.finalChecks.add(check);
  log.scope.beforeClose(() => {
    const failure = check();
    if (failure) throw failure;
  });
}
