import { receivedForm } from "../libraries/message-adapter.js";
import { knownMethods } from "../libraries/known-types.js";
import {
  findMethod,
  fullName,
  type LoggedMethod,
  type RpcMethod,
  splitPath,
} from "../libraries/method.js";
import { HandlerRun } from "../lifecycle/failed-expects.js";
import { observing } from "../lifecycle/observer.js";
import type { Scope } from "../lifecycle/scope.js";
import type { Checks } from "../lifecycle/settings.js";
import { noteArrived } from "../lifecycle/started-calls.js";
import { currentFile, currentTest, TestRun } from "../lifecycle/test-run.js";
import { type Difference, nearestOf, withPathPrefix } from "../messages/compare/difference.js";
import { CANCELLED, INTERNAL, INVALID_ARGUMENT, UNAVAILABLE } from "../messages/status-codes.js";
import { isBytes } from "../messages/values.js";
import { HttpConnections } from "../network/http-connections.js";
import type { CallSite } from "../support/call-site.js";
import { kitTypeError } from "../support/errors.js";
import { lazy } from "../support/lazy-require.js";
import { plural } from "../support/text.js";
import { CallLog, type CallQuery, type LogLimits } from "./call-log.js";
import { generating, generatorOf, noteIfGenerated } from "./generated.js";
import type { LoggedCall } from "./logged-call.js";
import { checkOpenCalls } from "./open-calls.js";
import { RequestPattern } from "./pattern.js";
import { RpcRecord } from "./rpc-record.js";

const GIVE_SERVICES = 'Give rpc.launch() the option "services", or call it through client().';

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
  /** The schemas that the user gave for a server that brings none. */
  givenMethods: readonly RpcMethod[] = [];
  isMock = false;
  /** The connections on which its calls arrive. */
  readonly connections: HttpConnections = new HttpConnections();
  private hasCancelledOpenCalls = false;
  private readonly called = new Map<TestRun | undefined, Set<RpcMethod>>();
  private readonly open = new Set<RpcRecord>();
  private readonly forget = (call: RpcRecord): void => void this.open.delete(call);

  constructor(
    scope: Scope,
    /** Where the server was made. */
    readonly site: CallSite,
    readonly checks: Required<Checks>,
    limits: LogLimits | undefined,
  ) {
    super(scope, limits, (name, pattern) => this.queryByMethod(name, pattern));
    if (checks.openCalls) scope.beforeClose(() => checkOpenCalls(site, () => this.describeOpen()));
    scope.beforeClose(() => this.cancelOpenCalls());
  }

  begin(method: LoggedMethod, metadata: unknown): RpcRecord {
    const name = (): string => fullName(method);
    const handlerRun = this.isMock
      ? new HandlerRun(this.scope, () => `a stub for ${name()}`, true)
      : new HandlerRun(this.scope, () => `the handler of ${name()}`, !currentFile());
    const generator = generatorOf(this, metadata);
    const call = new RpcRecord(
      this,
      method,
      metadata,
      this.forget,
      handlerRun,
      generator === undefined,
    );
    noteArrived(this.serverKey, call);
    generator?.(call);
    if (generator) generating.caused.add(call);
    else noteIfGenerated(call, this.test);
    call.wasOpenAtTestEnd = this.hasCancelledOpenCalls;
    this.open.add(call);
    observing.observer?.onCall(this, call);
    return call;
  }

  /** Adds the methods of a client of this server. They count only in the test that made the client. */
  addCalledMethods(methods: readonly RpcMethod[]): void {
    const test = currentTest();
    if (!this.called.has(test)) {
      for (const owner of this.called.keys())
        if (owner?.finished && owner !== this.test) this.called.delete(owner);
      this.called.set(test, new Set());
    }
    for (const method of methods) this.called.get(test)!.add(method);
  }

  /** The methods that the user has given for this server, or has called it with. */
  ownSchemas(): RpcMethod[] {
    const owners = new Set([undefined, this.test, currentTest()]);
    return [
      ...this.givenMethods,
      ...[...owners].flatMap((owner) => [...(this.called.get(owner) ?? [])]),
    ];
  }

  /** All that is known of the method at this path, its own schemas first. */
  schemasAt(path: string): RpcMethod[] {
    return [...this.ownSchemas(), ...knownMethods()].filter((method) =>
      path.endsWith(`/${fullName(method)}`),
    );
  }

  /** Notes what a handler threw. Returns true if that has failed the test. */
  noteThrown(call: RpcRecord, error: unknown): boolean {
    const failed = call.handlerRun.noteThrown(error);
    // An error after the end of the call is only the handler's reaction to the cancellation.
    if (call.isOpen || failed) call.error ??= error;
    return failed;
  }

  serverStopped(): void {
    for (const call of this.open) call.end(UNAVAILABLE, "the server stopped");
  }

  /** Resolves once the calls that are open now have ended. */
  openCallsEnded(): Promise<unknown> {
    return Promise.all([...this.open].map((call) => call.ended()));
  }

  describeOpen(): string[] {
    return [...this.open].map(
      ({ name, requests, responses }) =>
        `${name}, after ${plural(requests.count, "request")} and ${plural(responses.count, "response")}`,
    );
  }

  private cancelOpenCalls(): void {
    this.hasCancelledOpenCalls = true;
    for (const call of this.open) {
      call.wasOpenAtTestEnd = true;
      call.end(CANCELLED, "still open when the test ended");
    }
  }

  /** A pattern fits a call if it fits any of its requests; an array must fit them all, in order. */
  private queryByMethod(name: string, pattern: unknown): CallQuery<LoggedCall> {
    const methods = this.methods();
    if (methods.length === 0)
      throw kitTypeError(
        `The kit does not know this server's methods yet, so "${name}" cannot be checked. ${GIVE_SERVICES}`,
      );
    const method = findMethod(methods, name);
    if (pattern !== undefined && method.request.isKnown?.() === false)
      throw kitTypeError(
        `No schema is known for the requests of ${fullName(method)}. ${GIVE_SERVICES}`,
      );
    const shape = lazy(method.request.shape);
    const parts = (Array.isArray(pattern) ? pattern : [pattern]).map((part) =>
      RequestPattern.forMessage(part, shape),
    );
    const against = (
      part: RequestPattern,
      { requests, code }: LoggedCall,
      index: number,
    ): Difference[] => {
      const request = requests[index];
      // A server refuses what it cannot read either.
      const isUnread = isBytes(request) && code !== INVALID_ARGUMENT && code !== INTERNAL;
      const found =
        isUnread && part.form
          ? [
              {
                path: "",
                note: "its request could not be read by the schemas that are known",
                needsSchema: true,
              },
            ]
          : part.differences(request, () => receivedForm(request, shape()));
      return requests.length > 1 ? withPathPrefix(`requests[${index}]`, found) : found;
    };
    return {
      covers: (other) => other === fullName(method),
      needsContent: pattern !== undefined,
      differences(call) {
        const { requests } = call;
        if (pattern === undefined) return [];
        if (Array.isArray(pattern) ? pattern.length !== requests.length : requests.length === 0)
          return [{ path: "", note: `it had ${plural(requests.length, "request")}` }];
        if (Array.isArray(pattern))
          return parts.flatMap((part, index) => against(part, call, index));
        return nearestOf(requests.map((_, index) => against(parts[0]!, call, index)))!;
      },
    };
  }
}
