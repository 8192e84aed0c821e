import type { Message } from "@bufbuild/protobuf";
import type { HandlerContext } from "@connectrpc/connect";
import { statusError } from "../../libraries/connect/errors.js";
import { printBriefly, receivedForm } from "../../libraries/message-adapter.js";
import { localCause, readStatus } from "../../libraries/errors.js";
import {
  fullName,
  type RpcMethod,
  streamsRequests,
  streamsResponses,
} from "../../libraries/method.js";
import { loggedMetadata, metadataPairs } from "../../messages/metadata.js";
import { OK, UNIMPLEMENTED } from "../../messages/status-codes.js";
import type { MockChecks } from "../../stubs/mock-checks.js";
import type { Stub } from "../../stubs/stub.js";
import { StubSet } from "../../stubs/stub-set.js";
import { withCallerStackSync } from "../../support/call-site.js";
import { kitTypeError } from "../../support/errors.js";
import { isIterable, mapIterable, peek } from "../../support/iterables.js";
import { lazy } from "../../support/lazy-require.js";
import { lowerFirst } from "../../support/text.js";
import { type Handler, trackingIn } from "../routes.js";
import { type Answer, checkedResponse, RpcStubBuilder } from "./answers.js";
import { connectInputs, type AnswerSources, asMessageAnswer } from "./byte-answers.js";
import { conditionFor, type Incoming, keyIn, type RpcCondition } from "./conditions.js";
import { stubsUsedBy } from "./watched-handler.js";

type RpcStub = Stub<Incoming, Answer>;

interface Chosen {
  stub: RpcStub;
  answer: Answer;
}

const newStubs = (): StubSet<Incoming, Answer> =>
  new StubSet((call, name) => keyIn(call.form(), name));
const isPerMessage = (stub: RpcStub): boolean => (stub.condition as RpcCondition).isPerMessage;

/** The status to send for what a stub's function threw. Returns `undefined` if that is not a status. */
function intendedStatus(error: unknown): unknown {
  const status = readStatus(error);
  if (!status || status.code === OK) return undefined;
  if (typeof (error as { rawMessage?: unknown }).rawMessage === "string") return error;
  // Somebody who has only grpc-js has no `ConnectError` to throw.
  const converted = statusError(status.code, status.message);
  for (const [name, value] of metadataPairs(status.given)) {
    if (!/^(?:content-type|date|grpc-(?:status|message|encoding|accept-encoding))$/.test(name))
      converted.metadata.append(name, value);
  }
  return converted;
}

/** One method of a mock: its stubs, and the handler that answers from them. */
export class MockedMethod {
  private stubs = newStubs();
  /**
   * Whether a stub needs the first request of a stream. If none does, the stream is answered at once, so that the server can send first.
   */
  private needsRequest = false;
  /** What reading a call's requests threw. A stub that lets it out has not crashed. */
  private readonly brokenInput = new WeakSet<object>();

  private readonly fallback: Chosen | undefined;

  constructor(
    readonly method: RpcMethod,
    private readonly checks: MockChecks,
    private readonly answerSources: AnswerSources,
  ) {
    const answer = answerSources.fallback?.(method);
    if (!answer) return;
    const stub = newStubs().add(conditionFor(method, undefined, undefined, false));
    this.fallback = { stub, answer: asMessageAnswer(method, answer) };
  }

  reset(): void {
    this.stubs = newStubs();
    this.needsRequest = false;
  }

  on(
    pattern: unknown,
    options: { metadata?: unknown } | undefined,
    perMessage: boolean,
  ): RpcStubBuilder {
    const { method } = this;
    if (perMessage && method.kind !== "bidi_streaming")
      throw kitTypeError(
        `onMessage() is for bidirectional streams, and ${method.name} is not one. Use on().`,
      );
    const stub = this.checks.add(
      this.stubs,
      withCallerStackSync(() => conditionFor(method, pattern, options, perMessage)),
    );
    this.needsRequest ||= perMessage || pattern !== undefined;
    return new RpcStubBuilder(stub, method, perMessage, () =>
      asMessageAnswer(method, this.answerSources.passThrough(method)),
    );
  }

  handler(): Handler {
    return streamsResponses(this.method.kind)
      ? (input, context) => this.answerMany(input, context)
      : (input, context) => this.answerOne(input, context);
  }

  private async answerOne(carried: unknown, context: HandlerContext): Promise<Message> {
    const [request, input] = await this.read(carried, context);
    const { stub, answer } = await this.choose(request, context);
    let response: unknown;
    try {
      response = await answer(input, context);
    } catch (error) {
      throw this.errorToSend(stub, error, context);
    }
    return this.response(stub, response);
  }

  private async *answerMany(carried: unknown, context: HandlerContext): AsyncGenerator<Message> {
    const [first, input] = await this.read(carried, context);
    // With no message, stubs for messages have nothing to answer, and have missed nothing.
    if (first === undefined && this.stubs.all.some(isPerMessage)) {
      const call = this.incoming(first, context, false);
      if (
        this.stubs.all.every(
          (stub) => stub.remaining === 0 || stub.condition.differences(call).length > 0,
        )
      )
        return;
    }
    let chosen: Chosen | undefined = await this.choose(first, context);
    if (!isPerMessage(chosen.stub)) return yield* this.responses(chosen, input, context);
    for await (const request of input as AsyncIterable<unknown>) {
      yield* this.responses(
        chosen ?? (await this.choose(request, context, true)),
        request,
        context,
      );
      chosen = undefined;
    }
  }

  private async *responses(
    { stub, answer }: Chosen,
    input: unknown,
    context: HandlerContext,
  ): AsyncGenerator<Message> {
    // False while we convert or send, since what is thrown then is not the stub's.
    let isStubsTurn = true;
    try {
      const responses = await answer(input, context);
      if (!isIterable(responses)) {
        isStubsTurn = false;
        const problem = kitTypeError(
          "It must return an iterable of messages, as an async generator does.",
        );
        throw this.checks.failTest(
          `The stub for ${stub.condition.describe()} did not return a stream.`,
          problem,
          stub.site,
        );
      }
      for await (const response of responses) {
        isStubsTurn = false;
        yield this.response(stub, response);
        isStubsTurn = true;
      }
    } catch (error) {
      throw isStubsTurn ? this.errorToSend(stub, error, context) : error;
    }
  }

  /** A status stays a status. Anything else that a stub's function throws fails the test. */
  private errorToSend(stub: RpcStub, error: unknown, { signal, values }: HandlerContext): unknown {
    const status = intendedStatus(error);
    if (status) return status;
    const isAbort =
      signal.aborted &&
      (error === signal.reason || (error as Error | undefined)?.name === "AbortError");
    if (isAbort || this.brokenInput.has(error as object)) return error;
    return this.checks.stubThrew(
      stub,
      localCause(error) ?? error,
      trackingIn(values)!.call.handlerRun,
    );
  }

  private response(stub: RpcStub, message: unknown): Message {
    try {
      return checkedResponse(this.method, message);
    } catch (error) {
      throw this.checks.failTest(
        `The stub for ${stub.condition.describe()} returned a bad response.`,
        error,
        stub.site,
      );
    }
  }

  /** The request that picks the stub, and what that stub is given. */
  private async read(
    carried: any,
    context: HandlerContext,
  ): Promise<[request: unknown, input: unknown]> {
    const { request: codec, kind } = this.method;
    if (!streamsRequests(kind)) {
      connectInputs.set(context, carried);
      const request = codec.fromConnectMessage(carried);
      return [request, request];
    }
    const broken = (error: unknown): unknown => this.brokenInput.add(Object(error));
    const watched = mapIterable<Message, Message>(carried, (message) => message, broken);
    const [first, all] = this.needsRequest ? await peek(watched) : [undefined, watched];
    connectInputs.set(context, all);
    return [
      first && codec.fromConnectMessage(first),
      mapIterable(all, codec.fromConnectMessage, broken),
    ];
  }

  private incoming(request: unknown, context: HandlerContext, isLater: boolean): Incoming {
    return {
      request,
      form: lazy(() => receivedForm(request, this.method.request.shape())),
      metadata: lazy(() => loggedMetadata(context.requestHeader)),
      isLater,
    };
  }

  private async choose(
    request: unknown,
    context: HandlerContext,
    isLater = false,
  ): Promise<Chosen> {
    const { method } = this;
    const call = this.incoming(request, context, isLater);
    const stub = this.checks.take(this.stubs, call);
    if (!stub && !isLater && this.fallback) return this.fallback;
    if (!stub) {
      const what = (): string =>
        `${isLater ? "a message of " : ""}${fullName(method)}${request === undefined ? "" : ` ${printBriefly(request)}`}`;
      const candidates = isLater ? this.stubs.all.filter(isPerMessage) : this.stubs.all;
      this.checks.unmatched(
        what,
        call,
        candidates,
        () => `There is no stub for ${lowerFirst(method.name)}.`,
      );
      throw statusError(
        UNIMPLEMENTED,
        `no stub matched this ${isLater ? "message" : "call"} of ${fullName(method)}`,
      );
    }
    stubsUsedBy.get(context)?.push(stub);
    const arrivedAt = isPerMessage(stub) ? undefined : trackingIn(context.values)?.call.arrivedAt;
    const answer = await stub.answerAfterDelay(arrivedAt ?? Date.now(), () => context.signal);
    if (!answer) throw context.signal.reason;
    return { stub, answer };
  }
}
