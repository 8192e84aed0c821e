import { existsSync, readFileSync, rmSync } from "node:fs";
import { fullName, type RpcMethod } from "../../libraries/method.js";
import type { Scope } from "../../lifecycle/scope.js";
import { currentTest, type TestRun } from "../../lifecycle/test-run.js";
import { type Json, PLACEHOLDER } from "../../messages/json/names.js";
import { toJson } from "../../messages/json/to-json.js";
import type { Shape } from "../../messages/shape.js";
import { codeName } from "../../messages/status-codes.js";
import { ANY } from "../../messages/well-known.js";
import { type CallSite, pointAt } from "../../support/call-site.js";
import type { CallEnd, Pairs } from "../clients/byte-calls.js";
import { isUnderFault } from "../mocks/faults.js";
import { LARGEST_FILE, type StoredCall, type StoredEvent, type StoredMetadata } from "./format.js";
import { detailBytes } from "./recorded-call.js";
import { writeAtomically, writeRecording } from "./recording-file.js";
import type { CallListener } from "./relay.js";
import { Rules } from "./rules.js";
import { SeenSecrets, withPlaceholders } from "./secrets.js";

interface SeenCall {
  method: RpcMethod;
  metadata: Pairs;
  headers: Pairs;
  events: ({ side: "request" | "response"; bytes: Uint8Array } | "end")[];
  end?: CallEnd;
}

function storedCall(
  { method, events, end, ...call }: SeenCall,
  rules: Rules,
  secrets: SeenSecrets,
): StoredCall {
  const findType = method.response.shape()?.findType ?? method.request.shape()?.findType;
  const message = (bytes: Uint8Array, shape: Shape | undefined): Json =>
    withPlaceholders(rules.redacted(toJson(secrets.blotBytes(bytes), shape, { findType })));
  const header = (name: string, value: string): string => {
    if (value !== "" && rules.hidesHeader(name)) return PLACEHOLDER;
    if (!name.endsWith("-bin")) return secrets.blotText(value);
    return value.replace(/[\w+/-]+/g, (part) =>
      secrets.blotBytes(Buffer.from(part, "base64")).toString("base64").replace(/=+$/, ""),
    );
  };
  const metadata = (pairs: Pairs = []): StoredMetadata | undefined =>
    pairs.length > 0
      ? Object.fromEntries(
          [...new Headers(pairs)].map(([name, value]) => [name, header(name, value)]),
        )
      : undefined;
  const details = end?.details.map((detail) => message(detailBytes(detail), ANY)) ?? [];
  return {
    method: fullName(method),
    metadata: metadata(call.metadata),
    headers: metadata(call.headers),
    messages: events.map(
      (event) =>
        (event === "end"
          ? { end: true }
          : { [event.side]: message(event.bytes, method[event.side].shape()) }) as StoredEvent,
    ),
    trailers: metadata(end?.trailers),
    status: end
      ? {
          code: codeName(end.code),
          message: secrets.blotText(end.message) || undefined,
          details: details.length > 0 ? details : undefined,
        }
      : "cancelled",
  };
}

function storedCalls(calls: readonly SeenCall[], rules: Rules): StoredCall[] {
  const secrets = new SeenSecrets();
  for (const { method, metadata, headers, events, end } of calls) {
    for (const [name, value] of [...metadata, ...headers, ...(end?.trailers ?? [])])
      if (rules.hidesHeader(name)) secrets.addHeader(name, value);
    for (const event of events)
      if (event !== "end")
        rules.redacted(toJson(event.bytes, method[event.side].shape()), secrets.add);
  }
  return calls.map((call) => storedCall(call, rules, secrets));
}

/** Takes down the calls that go to the upstream, and writes them if all went well. */
export class Recorder {
  private readonly calls: SeenCall[] = [];
  private readonly tests = new WeakSet<TestRun>();
  private bytes = 0;
  private isSpoiled = false;
  private hasConnected = false;
  private isDue = false;
  private undo: (() => void) | undefined;

  constructor(
    private readonly scope: Scope,
    private readonly site: CallSite,
    private readonly file: string,
    private readonly rules: Rules,
  ) {
    this.watchTest();
    scope.defer(() => {
      this.isSpoiled ||= scope.failures.hasAny || isUnderFault(scope);
      if (this.calls.length > 0 && !this.hasConnected) this.spoil("no call reached the upstream");
      // A fixture closes before its test has a verdict.
      this.isDue = true;
      if (!scope.test?.isEnding || scope.test.finished) this.write();
    });
  }

  listen(method: RpcMethod, metadata: Pairs): CallListener {
    this.watchTest();
    const call: SeenCall = { method, metadata, headers: [], events: [] };
    this.calls.push(call);
    const add = (side: "request" | "response", bytes: Uint8Array): void => {
      this.bytes += bytes.length + 1;
      if (this.bytes > LARGEST_FILE)
        this.spoil(`it would be larger than ${LARGEST_FILE / 2 ** 20} MiB, which is the limit`);
      else if (!call.end) call.events.push({ side, bytes });
    };
    return {
      onRequest(bytes) {
        if (bytes !== "end") add("request", bytes);
        else if (!call.end) call.events.push(bytes);
      },
      onConnected: () => (this.hasConnected = true),
      onResponse: (bytes) => add("response", bytes),
      onHeaders: (headers) => (call.headers = headers),
      onEnd: (end) => (call.end = end),
      onUnreachable: (problem) => {
        if (!this.scope.closing) this.spoil(problem);
      },
    };
  }

  /** The mock could not start. */
  abandon(): void {
    this.isSpoiled = true;
  }

  private spoil(problem: string): void {
    if (!this.isSpoiled)
      this.scope.fail(
        pointAt(this.site, new Error(`The recording ${this.file} was not written: ${problem}.`)),
      );
    this.isSpoiled = true;
  }

  private watchTest(): void {
    const test = currentTest();
    if (!test || this.tests.has(test)) return;
    this.tests.add(test);
    test.verdictListeners.push((hasPassed) => {
      if (hasPassed) return this.write();
      this.isSpoiled = true;
      this.undo?.();
    });
  }

  private write(): void {
    if (!this.isDue || this.isSpoiled) return;
    this.isDue = false;
    const { file } = this;
    const old = existsSync(file) ? readFileSync(file) : undefined;
    writeRecording(file, storedCalls(this.calls, this.rules));
    this.undo = () => (old ? writeAtomically(file, old) : rmSync(file, { force: true }));
  }
}
