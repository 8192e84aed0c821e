import { findMethod, fullName, type LoggedMethod, splitPath } from "../libraries/method.js";
import { reportAssertion } from "../lifecycle/failed-expects.js";
import type { Scope } from "../lifecycle/scope.js";
import type { Checks } from "../lifecycle/settings.js";
import { currentFile } from "../lifecycle/test-run.js";
import { checkFields, checkIsMessage } from "../messages/check-fields.js";
import { plural } from "../messages/print.js";
import { CANCELLED, UNAVAILABLE } from "../messages/status-codes.js";
import { isAsymmetric } from "../messages/values.js";
import type { CallSite } from "../support/call-site.js";
import { CallLog, type CallQuery, type LogLimits } from "./call-log.js";
import type { LoggedCall } from "./logged-call.js";
import { checkOpenCalls } from "./open-calls.js";
import { comparePattern } from "./pattern.js";
import { RpcRecord } from "./rpc-record.js";

export function checkPattern(method: LoggedMethod, pattern: unknown): void {
  if (pattern === undefined || typeof pattern === "function" || isAsymmetric(pattern)) return;
  checkIsMessage("The pattern", pattern);
  checkFields(pattern, method.request.shape(), "pattern");
}

const unreadable = {
  shape: (): undefined => undefined,
  decode: (bytes: Uint8Array): unknown => bytes,
};

/** Stands for a method that the server does not have. */
export function unknownMethod(path: string): LoggedMethod {
  return { ...splitPath(path), aliases: [], request: unreadable, response: unreadable };
}

/** One gRPC server's log, and the end-of-test checks on its calls. */
export class RpcLog extends CallLog<LoggedCall> {
  /** Set by the server once it knows them. */
  methods: () => readonly LoggedMethod[] = () => [];
  private readonly open = new Set<RpcRecord>();
  private readonly forget = (call: RpcRecord): void => void this.open.delete(call);

  constructor(
    readonly scope: Scope,
    /** Where the server was made. */
    readonly site: CallSite,
    readonly checks: Required<Checks>,
    limits: LogLimits | undefined,
  ) {
    super(scope, limits, (name, pattern) => this.queryByMethod(name, pattern));
    if (checks.openCalls) scope.beforeClose(() => checkOpenCalls(site, () => this.describeOpen()));
    scope.beforeClose(() => this.cutOpenCalls());
  }

  begin(method: LoggedMethod, metadata: unknown): RpcRecord {
    const call = new RpcRecord(this, method, metadata, this.forget);
    call.cutShort = this.scope.closing;
    this.open.add(call);
    return call;
  }

  /** Notes what a handler threw. Gives true if that has failed the test. */
  threw(call: RpcRecord, error: unknown): boolean {
    const failed = reportAssertion(
      this.scope,
      `the handler of ${call.name}`,
      error,
      !currentFile(),
    );
    // After the end, it is only the handler's echo of the cancellation.
    if (call.isOpen || failed) call.error ??= error;
    return failed;
  }

  serverStopped(): void {
    for (const call of this.open) call.end(UNAVAILABLE, "the server stopped");
  }

  private describeOpen(): string[] {
    return [...this.open].map(
      ({ name, requests, responses }) =>
        `${name}, after ${plural(requests.count, "request")} and ${plural(responses.count, "response")}`,
    );
  }

  private cutOpenCalls(): void {
    for (const call of this.open) {
      call.cutShort = true;
      call.end(CANCELLED, "still open when the test ended");
    }
  }

  /** A pattern fits a call if it fits any of its requests; an array must fit them all, in order. */
  private queryByMethod(name: string, pattern: unknown): CallQuery<LoggedCall> {
    const method = findMethod(this.methods(), name);
    for (const part of [pattern].flat()) checkPattern(method, part);
    const shape = pattern === undefined ? undefined : method.request.shape();
    return {
      covers: (other) => other === fullName(method),
      looksInside: pattern !== undefined,
      differences({ requests }) {
        if (Array.isArray(pattern) && pattern.length === requests.length) {
          return pattern.flatMap((part, index) => comparePattern(part, requests[index], { shape }));
        }
        if (Array.isArray(pattern) || (requests.length === 0 && pattern !== undefined)) {
          return [
            {
              path: "",
              expected: pattern,
              received: requests,
              note: `it had ${plural(requests.length, "request")}`,
            },
          ];
        }
        const each = requests.map((request) => comparePattern(pattern, request, { shape }));
        return each.reduce(
          (best, next) => (next.length < best.length ? next : best),
          each[0] ?? [],
        );
      },
    };
  }
}
