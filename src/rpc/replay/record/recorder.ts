import { existsSync, readFileSync, rmSync } from "node:fs";
import type { RpcMethod } from "../../../libraries/method.js";
import { currentTest, type TestRun } from "../../../lifecycle/test-run.js";
import { isUnderFault } from "../../../stubs/run-hook.js";
import { asError, pointAt } from "../../../support/call-site.js";
import { kitError } from "../../../support/errors.js";
import { printNotice } from "../../../support/notice.js";
import { plural } from "../../../support/text.js";
import type { HeaderPairs } from "../../clients/byte-calls.js";
import { claimFile } from "../file/claims.js";
import { MAX_FILE_BYTES, type Side, type StoredCall } from "../file/format.js";
import { readRecording } from "../file/read-file.js";
import { writeAtomically } from "../file/write-file.js";
import { shortPath } from "../wording.js";
import type { CallListener } from "../relay.js";
import type { Setup } from "../setup.js";
import { compose, type Earlier, TOO_LARGE } from "./compose.js";
import { Conversation, type SeenCall } from "./conversation.js";
import { requestKeyOf, summaryOf } from "./summary.js";

const bytesIn = (file: string): Buffer | undefined =>
  existsSync(file) ? readFileSync(file) : undefined;

/** Returns `undefined` for a file that cannot be read. */
function callsIn(file: string): StoredCall[] | undefined {
  try {
    return existsSync(file) ? readRecording(file, ({ calls }) => calls) : [];
  } catch {
    return undefined;
  }
}

/** Why the upstream gave no status to a call that no later call of its method made up for. */
function unansweredProblem(calls: readonly SeenCall[]): string | undefined {
  const problems = new Map<RpcMethod, string>();
  for (const { method, end, events } of calls) {
    if (end && "problem" in end) problems.set(method, end.problem);
    else if (end || events.some(({ kind }) => kind === "response")) problems.delete(method);
  }
  return [...problems.values()][0];
}

/** Records the calls that go to the upstream, and writes them if all went well. */
export class Recorder {
  private readonly conversation = new Conversation();
  private readonly tests = new WeakSet<TestRun>();
  private readonly owner = currentTest();
  /** The file as it was when `record: "new"` read it. */
  private readonly bytesAtStart: Buffer | undefined;
  private bytes = 0;
  private isUnwritable = false;
  private hasConnected = false;
  /** True from the mock's closing until the file is written. */
  private isDue = false;
  private undo: (() => void) | undefined;

  constructor(
    private readonly setup: Setup,
    private readonly earlier?: Earlier,
  ) {
    const { scope, file } = setup;
    this.bytesAtStart = earlier && bytesIn(file);
    this.watchTest();
    scope.defer(() => {
      this.isUnwritable ||= scope.failures.hasAny || isUnderFault(scope);
      this.conversation.finishAll();
      const { calls } = this.conversation;
      const problem = unansweredProblem(calls);
      if (problem) this.markUnwritable(problem);
      if (calls.length > 0 && !this.hasConnected)
        this.markUnwritable("no call reached the upstream");
      // A fixture closes before its test has a verdict.
      this.isDue = true;
      if (!scope.test?.isEnding || scope.test.finished) this.writeIfDue();
    });
  }

  listen(method: RpcMethod, metadata: HeaderPairs): CallListener {
    this.watchTest();
    const { conversation } = this;
    const call = conversation.begin(method, metadata);
    const add = (kind: Side, bytes: Uint8Array): void => {
      this.bytes += bytes.length + 1;
      if (this.bytes > MAX_FILE_BYTES) this.markUnwritable(TOO_LARGE);
      else conversation.add(call, { kind, bytes });
    };
    return {
      onRequest: (bytes) =>
        bytes === "end" ? conversation.add(call, { kind: "end" }) : add("request", bytes),
      onConnected: () => (this.hasConnected = true),
      onResponse: (bytes) => add("response", bytes),
      onHeaders: (headers) => (call.headers = headers),
      onHeadersAlone: () => conversation.add(call, { kind: "headers" }),
      onEnd: (end) => conversation.finish(call, end),
      onLeft: () => conversation.finish(call),
      onUnreachable: (problem) =>
        conversation.finish(call, this.setup.scope.closing ? undefined : { problem }),
    };
  }

  /** The mock could not start. */
  abandon(): void {
    this.isUnwritable = true;
  }

  private notWritten(problem: string): Error {
    const { site, file } = this.setup;
    return pointAt(
      site,
      kitError(`The recording ${file} was not written: ${problem.replace(/[^.?]$/, "$&.")}`),
    );
  }

  private markUnwritable(problem: string): void {
    if (!this.isUnwritable) this.setup.scope.fail(this.notWritten(problem));
    this.isUnwritable = true;
  }

  private watchTest(): void {
    const test = currentTest();
    if (!test || this.tests.has(test)) return;
    this.tests.add(test);
    test.resultListeners.push((hasPassed) => {
      if (hasPassed) return this.writeIfDue();
      this.isUnwritable = true;
      this.undo?.();
    });
  }

  private writeIfDue(): void {
    if (!this.isDue || this.isUnwritable) return;
    this.isDue = false;
    try {
      this.write();
    } catch (error) {
      throw this.notWritten(asError(error).message);
    }
  }

  private write(): void {
    const { setup, earlier, owner } = this;
    const { file } = setup;
    const { calls } = this.conversation;
    if (calls.length === 0 && earlier) return;
    const [oldBytes, oldCalls] = [bytesIn(file), earlier ? [] : callsIn(file)];
    if (calls.length === 0 && oldCalls?.length !== 0) {
      const content = oldCalls ? `its ${plural(oldCalls.length, "call")}` : "what it has";
      return printNotice(
        `no call was made, so ${shortPath(file)} keeps ${content}. To empty it, delete it.`,
      );
    }
    if (earlier && !(oldBytes && this.bytesAtStart?.equals(oldBytes)))
      throw kitError("another test has changed it since this one read it. Run this test again");

    const composed = compose(calls, setup, earlier);
    if (!earlier) claimFile(file, owner, composed.stored.calls.map(requestKeyOf));
    writeAtomically(file, composed.text);
    this.undo = () => {
      if (oldBytes) writeAtomically(file, oldBytes);
      else rmSync(file, { force: true });
      printNotice(`the test has failed after all, so ${shortPath(file)} is as it was before.`);
    };
    const called = [...new Set(calls.map(({ method }) => method))];
    printNotice(
      ...summaryOf(file, composed, called, oldCalls ?? []),
      ...(oldCalls ? [] : ["It replaces a file that could not be read."]),
    );
  }
}
