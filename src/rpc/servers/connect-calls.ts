import type { DescMessage, Message } from "@bufbuild/protobuf";
import type { Interceptor } from "@connectrpc/connect";
import type { Ownership } from "../../calls/ownership.js";
import type { RpcLog } from "../../calls/rpc-log.js";
import type { Messages } from "../../calls/rpc-record.js";
import { masked, statusError } from "../../libraries/connect/errors.js";
import { grpcProtocol } from "../../libraries/connect/library.js";
import { protobuf } from "../../libraries/protobuf-es.js";
import { loggedMetadata } from "../../messages/metadata.js";
import { DEADLINE_EXCEEDED, OK, UNIMPLEMENTED } from "../../messages/status-codes.js";
import type { NodeResponse } from "../../network/http-server.js";
import { mapIterable } from "../../support/iterables.js";
import type { AnyFunction } from "../../support/patch.js";
import { setImmediate } from "../../support/real-clock.js";
import { type Route, strictOwnership, type Tracked, trackedIn } from "../routes.js";
import { statusInBody, statusInTrailers } from "./wire-status.js";

export interface WireCall extends Tracked {
  /** What left the outermost interceptor, if that was an error. */
  failure?: { thrown: unknown };
  /** The response that Connect is serializing. */
  unsent?: { schema: DescMessage; message: Message };
  ownership?: Ownership;
}

function snapshot(messages: Messages, schema: DescMessage, message: Message): void {
  if (messages.wanted) messages.addBytes(protobuf().toBinary(schema, message));
  else messages.skip();
}

const COMPRESSED = 1;
const ENVELOPE_BYTES = 5;

/**
 * Logs a response once it is written, since Connect may yet refuse it. Plain bytes are taken as
 * they are.
 */
function logWritten({ call, unsent }: WireCall, piece: Uint8Array): void {
  if (!unsent) return;
  const type = (call.headers as Record<string, string>)["content-type"]!;
  const isEnveloped =
    type.startsWith("application/grpc") || type.startsWith("application/connect+");
  if (isEnveloped && piece[0]! > COMPRESSED) return;
  if (isEnveloped && piece[0] !== COMPRESSED && !type.endsWith("json")) {
    call.responses.addBytes(piece, ENVELOPE_BYTES);
  } else {
    snapshot(call.responses, unsent.schema, unsent.message);
  }
}

/** The outermost interceptor: it sees the messages that the wire does. */
export function recording(route: Route, log: RpcLog): Interceptor {
  const { input, output } = route.method.desc;
  return (next) => async (request) => {
    const tracked = trackedIn(request.contextValues) as WireCall;
    const { call } = tracked;
    const ownership = (tracked.ownership = strictOwnership(log, route));
    const failed = (thrown: unknown): void => {
      tracked.failure ??= { thrown };
      log.threw(call, thrown);
    };
    const received = (message: Message): Message => {
      snapshot(call.requests, input, message);
      return message;
    };
    const sent = (message: Message): Message => {
      ownership?.sent(message, false);
      tracked.unsent = { schema: output, message };
      return message;
    };
    try {
      if (route.method.opaque && request.header.get("content-type")?.includes("json")) {
        throw statusError(UNIMPLEMENTED, "a mock of a grpc-js service speaks only binary protobuf");
      }
      if (!request.stream) received(request.message);
      const response = await next(
        request.stream ? { ...request, message: mapIterable(request.message, received) } : request,
      );
      if (response.stream)
        return { ...response, message: mapIterable(response.message, sent, failed) };
      sent(response.message);
      return response;
    } catch (error) {
      failed(error);
      throw error;
    }
  };
}

/**
 * Takes the status from the response itself, since Connect can still fail a call after its handler.
 */
export function watchResponse(response: NodeResponse, tracked: WireCall): void {
  const { call } = tracked;
  const abandoned = (): void => {
    const expired = call.isOpen && tracked.context?.signal.reason?.code === DEADLINE_EXCEEDED;
    call.abandoned(expired || undefined);
  };
  let lastPiece: Uint8Array | undefined;
  const before = (
    name: "writeHead" | "write" | "addTrailers" | "end",
    look: (...args: any[]) => void,
  ): void => {
    const original = response[name] as AnyFunction;
    response[name] = (...args: unknown[]) => (look(...args), original.apply(response, args));
  };
  let httpStatus = 200;
  before("writeHead", (status, headers) => ([httpStatus, call.headers] = [status, headers]));
  before("write", (piece) => {
    if (httpStatus === 200) logWritten(tracked, piece);
    tracked.unsent = undefined;
    lastPiece = piece;
  });
  before("addTrailers", (trailers) => (call.trailers = trailers));
  before("end", () => {
    let status = statusInTrailers((call.trailers ?? {}) as Record<string, unknown>);
    if (!status) {
      const error = tracked.failure && masked(tracked.failure.thrown);
      const trailers = new Headers(tracked.context?.responseTrailer);
      call.trailers =
        error && !trailers.has("grpc-message")
          ? grpcProtocol().setTrailerStatus(trailers, error)
          : trailers;
      status = statusInBody(httpStatus, loggedMetadata(call.headers), lastPiece);
      status ??= { code: error?.code ?? OK, message: error?.rawMessage ?? "" };
    }
    // After a cancellation, the handler may still finish before the response notices.
    if ("stream" in response && (response.stream.destroyed || response.stream.closed)) abandoned();
    call.end(status.code, status.message);
    tracked.ownership?.ended();
  });
  response.once("close", () => {
    // Connect waits for ever on a full buffer whose stream has closed, and leaves the handler
    // suspended. Woken, it fails its next write and runs the handler's `finally`.
    if (!response.writableEnded) {
      response.emit("drain");
      // Its deadline timer would run for as long as the handler does. A turn later, Connect has
      // given the signal its reason.
      setImmediate(() => (tracked.context as { abort?(): void } | undefined)?.abort?.());
    }
    abandoned();
    tracked.ownership?.ended();
  });
}
