import type { Message } from "@bufbuild/protobuf";
import type { HandlerContext } from "@connectrpc/connect";
import { comparePattern, printPattern } from "../../calls/pattern.js";
import { checkPattern } from "../../calls/rpc-log.js";
import { statusOfError } from "../../calls/status.js";
import { statusError } from "../../libraries/connect/errors.js";
import {
  fullName,
  lowerFirst,
  type RpcMethod,
  streamsRequests,
  streamsResponses,
} from "../../libraries/method.js";
import { reportAssertion } from "../../lifecycle/failed-expects.js";
import type { Scope } from "../../lifecycle/scope.js";
import {
  checkMetadataPattern,
  compareMetadata,
  type LoggedMetadata,
  loggedMetadata,
} from "../../messages/metadata.js";
import { plainFields } from "../../messages/plain.js";
import { printBriefly } from "../../messages/print.js";
import { UNIMPLEMENTED } from "../../messages/status-codes.js";
import { type Fields, hasFields } from "../../messages/values.js";
import type { MockChecks } from "../../stubs/mock-checks.js";
import type { Condition, Stub } from "../../stubs/stub.js";
import { StubSet } from "../../stubs/stub-set.js";
import { isIterable, mapIterable } from "../../support/iterables.js";
import { lazy } from "../../support/lazy-require.js";
import { checkOptions } from "../../support/options.js";
import { type Handler, trackedIn } from "../routes.js";
import { type Answer, checkedResponse, RpcStubBuilder } from "./answers.js";

interface Incoming {
  /** The only or first request. Unset if a stream had none, or no stub needs it. */
  request: unknown;
  metadata(): LoggedMetadata;
}

const newStubs = (): StubSet<Incoming, Answer> =>
  new StubSet(({ request }, key) => (hasFields(request) ? plainFields(request)[key] : undefined));

/** One method of a mock: its stubs, and the handler that answers from them. */
export class MockedMethod {
  private stubs = newStubs();
  /**
   * Without a pattern, a stream is answered before its first request, so the server can speak
   * first.
   */
  private needsRequest = false;

  constructor(
    readonly method: RpcMethod,
    private readonly scope: Scope,
    private readonly checks: MockChecks,
  ) {}

  reset(): void {
    this.stubs = newStubs();
    this.needsRequest = false;
  }

  on(pattern: unknown, options?: { metadata?: unknown }): RpcStubBuilder {
    const { method } = this;
    checkPattern(method, pattern);
    checkOptions("on()", options, ["metadata"]);
    const metadata =
      options?.metadata === undefined
        ? undefined
        : checkMetadataPattern("metadata", options.metadata);
    const shape = pattern === undefined ? undefined : method.request.shape();
    const index = Object.entries(hasFields(pattern) ? pattern : ({} as Fields)).find(
      ([key, value]) => {
        const field = shape?.fields().get(key);
        return (
          typeof value === "string" && value !== "" && field?.kind === "string" && !field.oneof
        );
      },
    );
    const condition: Condition<Incoming> = {
      describe: () => printPattern(lowerFirst(method.name), pattern),
      differences: (call) => [
        ...(pattern !== undefined && call.request === undefined
          ? [{ path: "", expected: pattern, received: undefined, note: "the call had no request" }]
          : comparePattern(pattern, call.request, { shape })),
        ...(metadata ? compareMetadata(metadata, call.metadata()) : []),
      ],
      index: index as [string, string] | undefined,
    };
    this.needsRequest ||= pattern !== undefined;
    return new RpcStubBuilder(this.stubs.add(condition), method);
  }

  handler(): Handler {
    return streamsResponses(this.method.kind)
      ? (input, context) => this.answerMany(input, context)
      : (input, context) => this.answerOne(input, context);
  }

  private async answerOne(carried: unknown, context: HandlerContext): Promise<Message> {
    const { stub, answer, input } = await this.choose(carried, context);
    try {
      return this.response(stub, await answer(input, context));
    } catch (error) {
      throw this.noted(error);
    }
  }

  private async *answerMany(carried: unknown, context: HandlerContext): AsyncGenerator<Message> {
    const { stub, answer, input } = await this.choose(carried, context);
    try {
      const responses = await answer(input, context);
      if (!isIterable(responses)) {
        const problem = new TypeError(
          "It must give an iterable of messages, as an async generator does.",
        );
        throw this.checks.broken(
          `The stub for ${stub.condition.describe()} gave no stream.`,
          problem,
          stub.site,
        );
      }
      for await (const response of responses) yield this.response(stub, response);
    } catch (error) {
      throw this.noted(error);
    }
  }

  private noted(error: unknown): unknown {
    reportAssertion(this.scope, `a stub for ${fullName(this.method)}`, error, true);
    // Somebody who has only grpc-js has no `ConnectError` to throw.
    const status =
      (error as { rawMessage?: string })?.rawMessage === undefined && statusOfError(error);
    return status ? statusError(status.code, status.message) : error;
  }

  private response(stub: Stub<Incoming, Answer>, message: unknown): Message {
    try {
      return checkedResponse(this.method, message);
    } catch (error) {
      throw this.checks.broken(
        `The stub for ${stub.condition.describe()} gave a bad response.`,
        error,
        stub.site,
      );
    }
  }

  private async choose(
    carried: any,
    context: HandlerContext,
  ): Promise<{ stub: Stub<Incoming, Answer>; answer: Answer; input: unknown }> {
    const { method } = this;
    let input: unknown;
    let request: unknown;
    if (!streamsRequests(method.kind)) input = request = method.request.fromCarried(carried);
    else if (!this.needsRequest) input = mapIterable(carried, method.request.fromCarried);
    else [request, input] = await peek(mapIterable(carried, method.request.fromCarried));

    const call = { request, metadata: lazy(() => loggedMetadata(context.requestHeader)) };
    const stub = this.checks.take(this.stubs, call);
    if (!stub) {
      const what = (): string =>
        `${fullName(method)}${request === undefined ? "" : ` ${printBriefly(request)}`}`;
      this.checks.unmatched(
        what,
        call,
        this.stubs.all,
        () => `There is no stub for ${lowerFirst(method.name)}.`,
      );
      throw statusError(UNIMPLEMENTED, `no stub matched this call of ${fullName(method)}`);
    }
    const arrivedAt = trackedIn(context.values)?.call.arrivedAt ?? Date.now();
    const answer = await stub.ready(arrivedAt, () => context.signal);
    if (!answer) throw context.signal.reason;
    return { stub, answer, input };
  }
}

/** The first item of a stream, and the stream with that item put back. */
async function peek<T>(source: AsyncIterable<T>): Promise<[T | undefined, AsyncIterable<T>]> {
  const iterator = source[Symbol.asyncIterator]();
  const first = await iterator.next();
  let held: IteratorResult<T> | undefined = first;
  const next = async (): Promise<IteratorResult<T>> => {
    const step = held ?? iterator.next();
    held = undefined;
    return step;
  };
  return [first.value, { [Symbol.asyncIterator]: () => ({ ...iterator, next }) }];
}
