/** Sets up the replay of one file, and its end-of-test checks. */
import {
  fullName,
  type RpcMethod,
  streamsRequests,
  streamsResponses,
} from "../../../libraries/method.js";
import { OK } from "../../../messages/status-codes.js";
import type { MockChecks } from "../../../stubs/mock-checks.js";
import { pointAt } from "../../../support/call-site.js";
import { kitError } from "../../../support/errors.js";
import { suggest } from "../../../support/nearest.js";
import { plural } from "../../../support/text.js";
import type { ByteAnswer } from "../../mocks/byte-answers.js";
import { CallOrder } from "../call-order.js";
import type { StoredRecording } from "../file/format.js";
import type { MethodTypes } from "../method-types.js";
import { firstOf } from "../wording.js";
import type { Precondition, RecordedCall } from "../recorded-call.js";
import { loadRecording, type Recording } from "../recording.js";
import type { Rules } from "../rules.js";
import type { Setup } from "../setup.js";
import { Describer } from "../trees/describe.js";
import { Player, type Replay } from "./player.js";
import { Variables } from "./variables.js";

/** Checks a file's calls against the mock's methods, and makes them ready to play. */
export function loadForReplay(
  stored: StoredRecording,
  methods: ReadonlyMap<RpcMethod, MethodTypes>,
  rules: Rules,
): Recording {
  const byName = new Map([...methods.keys()].map((method) => [fullName(method), method]));
  const recording = loadRecording(
    stored,
    ({ method: name }, index) => {
      const method = byName.get(name);
      if (method) return methods.get(method)!;
      throw kitError(
        `calls[${index}].method: there is no ${name}. ${suggest(name, byName.keys())}`,
      );
    },
    rules,
    "request",
  );
  for (const { method, place, requests, responses, status } of recording.calls) {
    const { kind } = byName.get(method)!;
    if (!streamsRequests(kind) && requests.length > 1)
      throw kitError(`${place}.messages must have one request`);
    const isOk = typeof status !== "string" && status.code === OK;
    if (!streamsResponses(kind) && isOk && responses.length !== 1)
      throw kitError(`${place}.messages must have one response`);
  }
  return recording;
}

export class Playback implements Replay {
  readonly rules: Rules;
  readonly variables: Variables;
  readonly order: CallOrder;
  additions: Replay["additions"];
  private readonly players = new Map<RpcMethod, Player>();
  private readonly waiting = new Set<{
    call: RecordedCall;
    preconditions: readonly Precondition[];
  }>();

  /** `advice` ends each failure, and says how to record. */
  constructor(
    private readonly setup: Setup,
    readonly recording: Recording,
    readonly repeats: boolean,
    private readonly checks: MockChecks,
    private readonly advice: string,
  ) {
    this.rules = setup.rules;
    this.variables = new Variables(recording);
    this.order = new CallOrder(recording.calls);
    for (const [method, { request }] of setup.methods) {
      const calls = recording.calls.filter((call) => call.method === fullName(method));
      this.players.set(method, new Player(method, request, calls, this));
    }
    setup.scope.beforeClose(() => {
      this.checkWaiting();
      if (checks.enabled.unusedStubs) this.checkUnused();
    });
  }

  answerFor(method: RpcMethod): ByteAnswer {
    return (requests, context) => this.players.get(method)!.answer(requests, context);
  }

  onMiss(describe: () => string): void {
    if (this.checks.reportsUnmatched()) this.fail(`No recorded call matched ${describe()}`);
  }

  whileWaiting(call: RecordedCall, preconditions: readonly Precondition[]): () => void {
    const entry = { call, preconditions };
    this.waiting.add(entry);
    return () => void this.waiting.delete(entry);
  }

  fail(problem: string): void {
    const { scope, site, file } = this.setup;
    scope.fail(pointAt(site, kitError(`${problem}\nThe recording is ${file}. ${this.advice}`)));
  }

  private checkWaiting(): void {
    for (const { call, preconditions } of this.waiting) {
      const awaited = this.order.awaited(call, preconditions);
      if (!awaited || !this.checks.reportsUnmatched()) continue;
      const other = this.recording.calls[awaited.call]!;
      const { requests } = awaited;
      const request = other.requests[(requests ?? 1) - 1];
      const shown =
        request === undefined || request === "end"
          ? ""
          : ` ${new Describer(this.rules.policy, new Map()).message(request.tree)}`;
      this.fail(
        `${call.method}, ${call.place}, waited for a ${requests ? "request" : "call"} that never came:\n` +
          `  ${other.place}: ${other.method}${shown}\n` +
          "When it was recorded, it went on only after that.",
      );
    }
  }

  private checkUnused(): void {
    const unused = [...this.players.values()].flatMap((player) => player.unused);
    if (unused.length === 0) return;
    const list = firstOf(unused.map(({ place, method }) => `${place}: ${method}`));
    const count = `${plural(unused.length, "recorded call")} ${unused.length === 1 ? "was" : "were"}`;
    this.fail([`${count} never used:`, ...list].join("\n  "));
  }
}
