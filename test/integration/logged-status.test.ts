// Whatever an application answers, its log must have the code that Connect's client reports.
import { createServer } from "node:http2";
import { expect, test } from "grpc-testkit/vitest";
import { collect } from "../support/echo.js";
import { EchoService } from "../support/gen/kit_pb.js";

const envelope = (flags: number, content: string | number[]) => {
  const bytes = Buffer.from(content as string);
  return Buffer.concat([Buffer.of(flags, 0, 0, 0, bytes.length), bytes]);
};
const NOTE = envelope(0, [0x10, 1]);
const GARBAGE = [0x0a, 9];

/** What ends a response with this status, in the protocol of the request. */
const ending = (type: string, status: string) =>
  type.includes("grpc-web")
    ? { body: [envelope(0x80, `grpc-status: ${status}\r\n`)] }
    : type.includes("grpc")
      ? { body: [], trailers: { "grpc-status": status } }
      : {
          body: [
            envelope(
              2,
              status === "0"
                ? "{}"
                : `{"error":{"code":"${status === "5" ? "not_found" : status}"}}`,
            ),
          ],
        };
const streamOf = (messages: Buffer[], status: string) => (type: string) => {
  const { body, trailers } = ending(type, status);
  return { body: [...messages, ...body], trailers };
};
const json = (status: number, text: string) => () => ({
  status,
  type: "application/json",
  body: [text],
});

const ANSWERS: Record<string, (type: string) => any> = {
  "a page": () => ({ type: "text/html", body: ["<p>Hello</p>"] }),
  "no content type": () => ({ type: null, body: [] }),
  "another protocol's type": (type) => ({
    type: type === "application/proto" ? "application/json" : "application/proto",
    body: [],
  }),
  "an error that says ok": json(500, '{"code":"ok"}'),
  "an error with no code": json(401, '{"message":"who?"}'),
  "an error in capitals": json(500, '{"code":"NOT_FOUND"}'),
  "an error with a bad detail": json(500, '{"code":"not_found","details":[1]}'),
  "an error that is not JSON": json(503, "busy"),
  "a proper error": json(404, '{"code":"not_found"}'),
  "a cancellation": json(499, '{"code":"canceled"}'),
  "an error as plain text": () => ({
    status: 404,
    type: "text/plain",
    body: ['{"code":"aborted"}'],
  }),
  "a redirect": () => ({ status: 302, body: [] }),
  "a status in a failed head": () => ({ status: 503, headers: { "grpc-status": "0" }, body: [] }),
  "a status in the head": () => ({ headers: { "grpc-status": "5" }, body: [] }),
  "no status": () => ({ body: [NOTE] }),
  "no message": streamOf([], "0"),
  "one message": streamOf([NOTE], "0"),
  "two messages": streamOf([NOTE, NOTE], "0"),
  "a message and an error": streamOf([NOTE], "5"),
  "an unknown status": streamOf([], "77"),
  "a status that says ok": streamOf([], "ok"),
  "a message that cannot be read": streamOf([envelope(0, GARBAGE)], "0"),
  "half a message": () => ({ body: [NOTE.subarray(0, 6)], trailers: { "grpc-status": "0" } }),
  "a bare body that cannot be read": () => ({ body: [Buffer.from(GARBAGE)] }),
};

test.for(["grpc", "grpc-web", "connect"] as const)(
  "the log has the code that a %s client gets",
  async (protocol, { rpc }) => {
    let answer = ANSWERS["a page"];
    const server = createServer().on("stream", (stream, request) => {
      const asked = request["content-type"]!;
      const { status = 200, type = asked, headers, body, trailers } = answer(asked);
      stream.on("error", () => {}).on("wantTrailers", () => stream.sendTrailers(trailers));
      stream.respond(
        { ":status": status, ...(type && { "content-type": type }), ...headers },
        { waitForTrailers: Boolean(trailers) },
      );
      stream.resume().end(Buffer.concat(body.map((piece) => Buffer.from(piece))));
    });
    const app = await rpc.launch(() => server.listen(8080));
    const echo = app.client(EchoService, { protocol });
    const calls = { unary: () => echo.say({}), stream: () => collect(echo.count({})) };
    const [logged, got] = [{}, {}];
    for (const [name, each] of Object.entries(ANSWERS))
      for (const [kind, call] of Object.entries(calls)) {
        answer = each;
        got[`${name}, ${kind}`] = await call().then(
          () => 0,
          (error) => error.code,
        );
        logged[`${name}, ${kind}`] = app.calls.at(-1)!.code;
      }
    expect(logged).toEqual(got);
  },
);
