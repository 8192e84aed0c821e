import type { Message } from "@bufbuild/protobuf";
import type { Transport } from "@connectrpc/connect";
import { statusError } from "../../libraries/connect/errors.js";
import { abortHard } from "../../libraries/connect/hard-cancel.js";
import { type RpcMethod, streamsRequests } from "../../libraries/method.js";
import { tagResponses } from "../../libraries/type-tags.js";
import type { CallOptions } from "../../libraries/service-types.js";
import { metadataPairs } from "../../messages/metadata.js";
import { atStep } from "../../messages/read/reading.js";
import { UNIMPLEMENTED } from "../../messages/status-codes.js";
import { checkIsMessage } from "../../messages/values.js";
import { withCallerStackSync, callSite, pointAtIfNoUserFrame } from "../../support/call-site.js";
import {
  toAsyncIterable,
  isAsyncIterable,
  isIterable,
  mapIterable,
} from "../../support/iterables.js";
import { badArgument, checkOptions } from "../../support/options.js";
import { type CallControls, CONTROLS } from "./open-stream.js";

const CALL_OPTIONS = ["headers", "timeoutMs", "signal", "onHeader", "onTrailer", "contextValues"];

/** Lets the owner of a client see each failed call, with the promise that the test holds. */
export type OnFailure = (error: unknown, held?: Promise<unknown>) => void;

/** What owns a client's calls. */
export interface CallOwner {
  onFailure: OnFailure;
  /** Streams that have not been read to their end, each as the function that does so. */
  unread: Set<() => Promise<void>>;
}

const ignore = (): void => {};

function watched<T>(work: Promise<T>, onFailure: OnFailure): Promise<T> {
  const held: Promise<T> = work.catch((error: unknown) => {
    onFailure(error, held);
    throw error;
  });
  return held;
}

/** Converts the requests of a call. `refuse` is called for a bad request that is found only once the call runs. */
function requestsOf(
  method: RpcMethod,
  input: unknown,
  refuse: (error: unknown) => void,
): AsyncIterable<Message> {
  const convert = (message: unknown): Message => toRequest(method, message);
  if (!streamsRequests(method.kind)) return toAsyncIterable([convert(input)]);
  if (!isIterable(input))
    throw badArgument(`The requests of ${method.name}`, "an array or an async iterable", input);
  if (Array.isArray(input))
    return toAsyncIterable(input.map((message, index) => atStep(index, () => convert(message))));
  return mapIterable(isAsyncIterable(input) ? input : toAsyncIterable(input), (message) => {
    try {
      return convert(message);
    } catch (error) {
      refuse(error);
      throw error;
    }
  });
}

function toRequest(method: RpcMethod, message: unknown): Message {
  checkIsMessage(`A request of ${method.name}`, message);
  return method.request.toConnectMessage(message);
}

const headersOf = (options: CallOptions | undefined): [string, string][] | undefined =>
  options?.headers && metadataPairs(options.headers);

async function callUnary(
  method: RpcMethod,
  transport: Transport,
  input: unknown,
  options?: CallOptions,
): Promise<unknown> {
  const message = toRequest(method, input);
  const response = await transport.unary(
    method.desc as never,
    options?.signal,
    options?.timeoutMs,
    headersOf(options),
    message as never,
    options?.contextValues,
  );
  options?.onHeader?.(response.header);
  options?.onTrailer?.(response.trailer);
  return method.response.fromConnectMessage(response.message);
}

/** Starts the call at once, as Connect does. Once it has failed, every read fails alike. */
function callStream(
  method: RpcMethod,
  transport: Transport,
  input: unknown,
  options: CallOptions | undefined,
  owner: CallOwner,
): AsyncIterable<unknown> {
  let failure: { error: unknown } | undefined;
  // Connect would report it only as a status, which a test could mistake for the server's.
  const requests = requestsOf(method, input, (error) => (failure ??= { error })) as never;
  const headers = headersOf(options);
  const controller = new AbortController();
  const outer = options?.signal;
  const forward = (): void => controller.abort(outer!.reason);
  if (outer?.aborted) forward();
  outer?.addEventListener("abort", forward);

  let messages: AsyncIterator<Message> | undefined;
  let trailer: Headers;
  const ready = transport
    .stream(
      method.desc as never,
      controller.signal,
      options?.timeoutMs,
      headers,
      requests,
      options?.contextValues,
    )
    .then((response) => {
      options?.onHeader?.(response.header);
      trailer = response.trailer;
      return (messages = response.message[Symbol.asyncIterator]());
    });
  // The reader gets this error. Until there is one, it must not count as unhandled.
  ready.catch(ignore);

  /** True the first time. */
  const settle = (): boolean => {
    outer?.removeEventListener("abort", forward);
    return owner.unread.delete(drain);
  };
  const deliver = (step: IteratorResult<Message>): IteratorResult<unknown> => {
    if (!step.done) return { done: false, value: method.response.fromConnectMessage(step.value) };
    if (failure) throw failure.error;
    if (settle()) options?.onTrailer?.(trailer);
    return step;
  };
  const next = (): Promise<IteratorResult<unknown>> => {
    if (failure) return Promise.reject(failure.error);
    const step = messages ? messages.next() : ready.then((iterator) => iterator.next());
    const held: Promise<IteratorResult<unknown>> = step.then(deliver, (error: unknown) => {
      failure ??= { error };
      settle();
      owner.onFailure(failure.error, held);
      throw failure.error;
    });
    return held;
  };
  // A call's deadline timer runs until its stream has been read to the end.
  const drain = async (): Promise<void> => {
    controller.abort();
    while (!(await next()).done);
  };
  owner.unread.add(drain);
  // `rpc.open` works through this, as it cannot reach the call's options.
  const controls: CallControls = {
    cancel: () => abortHard(controller),
    check: (message) => void toRequest(method, message),
  };
  const responses = tagResponses(
    { [Symbol.asyncIterator]: () => ({ next }) },
    method.response.shape,
  );
  return Object.defineProperty(responses, CONTROLS, { value: controls });
}

async function onlyResponse(responses: AsyncIterable<unknown>): Promise<unknown> {
  const all: unknown[] = [];
  for await (const response of responses) {
    if (all.push(response) > 1)
      throw statusError(
        UNIMPLEMENTED,
        "protocol error: received extra messages for client streaming method",
      );
  }
  if (all.length === 0)
    throw statusError(UNIMPLEMENTED, "protocol error: missing response message");
  return all[0];
}

/** One method of a client in Connect's shape. */
export function clientMethod(
  method: RpcMethod,
  transport: () => Transport,
  owner: CallOwner,
): (input: unknown, options?: CallOptions) => unknown {
  return (input, options) => {
    checkOptions(`a call of ${method.name}`, options, CALL_OPTIONS);
    const site = callSite();
    const onFailure: OnFailure = (error, held) => {
      pointAtIfNoUserFrame(site, error);
      owner.onFailure(error, held);
    };
    if (method.kind === "unary")
      return watched(callUnary(method, transport(), input, options), onFailure);
    const responses = withCallerStackSync(() =>
      callStream(method, transport(), input, options, { ...owner, onFailure }),
    );
    if (method.kind !== "client_streaming") return responses;
    return Object.defineProperty(watched(onlyResponse(responses), onFailure), CONTROLS, {
      value: Reflect.get(responses, CONTROLS),
    });
  };
}
