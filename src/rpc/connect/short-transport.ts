/**
 * gRPC calls with one request, for `client()`. They use Connect's HTTP client, framing and checks,
 * without its stack of generators and abort signals, which is a quarter of a call's time.
 * The differential test holds it to the outcomes of Connect's own transport.
 */
import type { DescMethod, Message } from "@bufbuild/protobuf";
import type { StreamResponse, Transport } from "@connectrpc/connect";
import type { Http2SessionManager } from "@connectrpc/connect-node";
import { protobuf } from "../../messages/schema-shape.js";
import { CANCELLED, UNIMPLEMENTED, UNKNOWN } from "../../messages/status-codes.js";
import { generate } from "../iterables.js";
import { statusError, timedOut } from "./errors.js";
import { connect, connectNode, grpcProtocol, protocol } from "./library.js";
import { PlainCalls } from "./plain-calls.js";
import type { WireOptions } from "./wire-transport.js";

/** A call's deadline and cancellation, as one signal. */
class Limits {
  readonly controller = new AbortController();
  private readonly timer: NodeJS.Timeout | undefined;
  private readonly forward = (): void => this.controller.abort(this.outer!.reason);

  constructor(
    private readonly outer: AbortSignal | undefined,
    timeoutMs: number | undefined,
  ) {
    const expire = (): void => this.controller.abort(timedOut());
    if (outer?.aborted) this.forward();
    outer?.addEventListener("abort", this.forward);
    if (timeoutMs !== undefined) this.timer = setTimeout(expire, timeoutMs);
  }

  release(): void {
    clearTimeout(this.timer);
    this.outer?.removeEventListener("abort", this.forward);
  }

  /** Resets the stream, and gives the error that the caller gets. */
  fail(reason: unknown): unknown {
    const { signal } = this.controller;
    const { ConnectError } = connect();
    const error = signal.aborted
      ? ConnectError.from(signal.reason, CANCELLED)
      : ConnectError.from(reason);
    this.controller.abort(error);
    this.release();
    return error;
  }
}

export function shortTransport(
  baseUrl: string,
  session: Http2SessionManager,
  options: WireOptions,
  usual: () => Transport,
): Transport {
  const calls = new PlainCalls(options);
  const http = connectNode().createNodeHttpClient({
    httpVersion: "2",
    sessionProvider: () => session,
  });
  const { encodeEnvelope, envelopeDecompress, transformSplitEnvelope } = protocol();
  const { validateResponseWithCompression, validateTrailer } = grpcProtocol();
  const readMaxBytes = options.readMaxBytes ?? 2 ** 32 - 1;

  async function start(method: DescMethod, limits: Limits, header: Headers, input: unknown) {
    const { request, response } = calls.serializers(method);
    const body = generate([
      encodeEnvelope(0, request.serialize(protobuf().create(method.input, input as Message))),
    ]);
    const url = `${baseUrl}/${method.parent.typeName}/${method.name}`;
    const answer = await http({
      url,
      method: "POST",
      header,
      body,
      signal: limits.controller.signal,
    });
    const { compression, foundStatus, headerError } = validateResponseWithCompression(
      calls.accepted,
      answer.status,
      answer.header,
    );
    const envelopes = transformSplitEnvelope(readMaxBytes)(answer.body)[Symbol.asyncIterator]();
    const read = async (): Promise<Message | undefined> => {
      const { done, value } = await envelopes.next();
      if (done) return undefined;
      const { data } =
        value.flags === 0
          ? value
          : await envelopeDecompress(value, compression ?? null, readMaxBytes);
      return response.parse(data);
    };
    const head = { service: method.parent, method, header: answer.header, trailer: answer.trailer };
    return { head, foundStatus, headerError, read };
  }

  return {
    async unary(method, signal, givenTimeout, header, input) {
      const timeoutMs = calls.timeoutOf(givenTimeout);
      const limits = new Limits(signal, timeoutMs);
      try {
        const { head, headerError, read } = await start(
          method,
          limits,
          calls.header(timeoutMs, header),
          input,
        );
        const message = await read();
        if (message && (await read()))
          throw statusError(
            UNIMPLEMENTED,
            "protocol error: received extra output message for unary method",
          );
        validateTrailer(head.trailer, head.header);
        if (headerError)
          throw message
            ? statusError(
                UNKNOWN,
                "protocol error: received output message for unary method with error status",
              )
            : headerError;
        if (!message)
          throw statusError(
            head.trailer.has("grpc-status") ? UNIMPLEMENTED : UNKNOWN,
            "protocol error: missing output message for unary method",
          );
        limits.release();
        return { ...head, stream: false, message } as never;
      } catch (error) {
        throw limits.fail(error);
      }
    },
    async stream(method, signal, givenTimeout, header, input, values) {
      if (method.methodKind !== "server_streaming")
        return usual().stream(method, signal, givenTimeout, header, input, values);
      const timeoutMs = calls.timeoutOf(givenTimeout);
      const limits = new Limits(signal, timeoutMs);
      try {
        const only = await input[Symbol.asyncIterator]().next();
        const { head, foundStatus, headerError, read } = await start(
          method,
          limits,
          calls.header(timeoutMs, header),
          only.value,
        );
        if (headerError) throw headerError;
        const next = async (): Promise<IteratorResult<Message>> => {
          try {
            const value = await read();
            if (value) return { done: false, value };
            if (!foundStatus) validateTrailer(head.trailer, head.header);
            limits.release();
            return { done: true, value };
          } catch (error) {
            throw limits.fail(error);
          }
        };
        return {
          ...head,
          stream: true,
          message: { [Symbol.asyncIterator]: () => ({ next }) },
        } as StreamResponse as never;
      } catch (error) {
        throw limits.fail(error);
      }
    },
  };
}
