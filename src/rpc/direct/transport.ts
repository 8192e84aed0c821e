import type { DescMethod, Message } from "@bufbuild/protobuf";
import type { StreamRequest, StreamResponse, Transport, UnaryResponse } from "@connectrpc/connect";
import { connect, grpcProtocol, protocol } from "../../libraries/connect/library.js";
import type { WireOptions } from "../../libraries/connect/transport.js";
import { protobuf } from "../../libraries/protobuf-es.js";
import { CANCELLED, INTERNAL } from "../../messages/status-codes.js";
import type { DirectCall, DirectRoute } from "./call.js";
import { PlainCalls } from "./plain-calls.js";
import type { DirectServer } from "./server.js";
import { yieldNowAndThen } from "./stream.js";

/**
 * Calls `server` without HTTP. What it cannot serve so goes over `wire`, and ends as it does there.
 */
export function directTransport(
  server: DirectServer,
  options: WireOptions,
  wire: () => Transport,
): Transport {
  const { interceptors = [] } = options;
  const { ConnectError, createContextValues } = connect();
  const { validateTrailer } = grpcProtocol();
  const calls = new PlainCalls(options);

  /** Lets `signal` cancel the call. Returns a function to stop listening. */
  const cancelOnAbort = (signal: AbortSignal, call: DirectCall): (() => void) => {
    const cancel = (): void => server.cancel(call, ConnectError.from(signal.reason, CANCELLED));
    if (signal.aborted) cancel();
    signal.addEventListener("abort", cancel);
    return () => signal.removeEventListener("abort", cancel);
  };

  const unaryCall = async (
    target: DirectRoute,
    method: DescMethod,
    header: Headers,
    message: Message,
    signal?: AbortSignal,
  ): Promise<UnaryResponse> => {
    // As on the wire, nothing reaches the handler before the caller's own code has gone on.
    await yieldNowAndThen();
    if (signal?.aborted) throw ConnectError.from(signal.reason, CANCELLED);
    const { request, response } = calls.serializers(method);
    const call = server.start(target, header, request.serialize(message));
    const stopListening = signal && cancelOnAbort(signal, call);
    while (!call.trailer && !call.broken) await call.progress.wait();
    stopListening?.();
    const result = await call.responses.read(response.parse).next();
    if (call.trailer!.get("grpc-status") !== "0") validateTrailer(call.trailer!, call.header!);
    return {
      stream: false,
      service: method.parent,
      method,
      header: call.header!,
      trailer: call.trailer!,
      message: result.value,
    } as UnaryResponse;
  };

  const sendAll = async (call: DirectCall, request: StreamRequest): Promise<void> => {
    const { serialize } = calls.serializers(request.method).request;
    const input = request.message[Symbol.asyncIterator]();
    try {
      for (
        let step = await input.next();
        !step.done && call.requests.isOpen;
        step = await input.next()
      ) {
        const wait = call.receive(serialize(step.value));
        if (wait) await wait;
        if (!call.requests.isOpen) return;
      }
      call.requests.end();
    } catch (error) {
      server.cancel(call, ConnectError.from(error, INTERNAL));
    }
  };

  const streamingCall = async (
    target: DirectRoute,
    request: StreamRequest,
  ): Promise<StreamResponse> => {
    await yieldNowAndThen();
    request.signal.throwIfAborted();
    const call = server.start(target, request.header);
    cancelOnAbort(request.signal, call);
    void sendAll(call, request);
    while (!call.header && !call.broken) await call.progress.wait();
    if (!call.header) throw call.broken;
    if (call.trailersOnly) validateTrailer(call.trailer!, call.header);
    const trailer = new Headers();
    const { parse } = calls.serializers(request.method).response;
    const message = call.responses.read(
      (bytes) => {
        request.signal.throwIfAborted();
        return parse(bytes);
      },
      () => {
        request.signal.throwIfAborted();
        call.trailer!.forEach((value, name) => trailer.append(name, value));
        validateTrailer(trailer, call.header!);
      },
    );
    return { ...request, header: call.header, trailer, message };
  };

  const requestOf = (
    target: DirectRoute,
    method: DescMethod,
    timeoutMs: number | undefined,
    header: Parameters<Transport["unary"]>[3],
  ) => ({
    service: method.parent,
    requestMethod: "POST",
    url: target.url,
    header: calls.header(timeoutMs, header),
  });

  return {
    async unary(method, signal, givenTimeout, header, input, values) {
      const target = server.running ? server.find(method) : undefined;
      if (!target) return wire().unary(method, signal, givenTimeout, header, input, values);
      const timeoutMs = calls.timeoutOf(givenTimeout);
      const request = requestOf(target, method, timeoutMs, header);
      if (interceptors.length === 0 && timeoutMs === undefined) {
        return unaryCall(
          target,
          method,
          request.header,
          protobuf().create(method.input, input),
          signal,
        ) as never;
      }
      return protocol().runUnaryCall({
        interceptors,
        signal,
        timeoutMs,
        req: {
          ...request,
          stream: false,
          method,
          message: input,
          contextValues: values ?? createContextValues(),
        },
        next: (req) => unaryCall(target, method, req.header, req.message, req.signal) as never,
      });
    },
    async stream(method, signal, givenTimeout, header, input, values) {
      const target = server.running ? server.find(method) : undefined;
      if (!target) return wire().stream(method, signal, givenTimeout, header, input, values);
      const timeoutMs = calls.timeoutOf(givenTimeout);
      return protocol().runStreamingCall({
        interceptors,
        signal,
        timeoutMs,
        req: {
          ...requestOf(target, method, timeoutMs, header),
          stream: true,
          method,
          message: input,
          contextValues: values ?? createContextValues(),
        },
        next: (req) => streamingCall(target, req) as never,
      });
    },
  };
}
