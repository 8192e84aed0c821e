import { createServer } from "node:http";
import { fromBinary, create, toBinary } from "@bufbuild/protobuf";
import { eventually } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import grpcWeb from "grpc-web";
import { JSDOM } from "jsdom";
import { afterAll, vi } from "vitest";
import { echoRoutes } from "../support/echo.js";
import { EchoService, NoteSchema } from "../support/gen/kit_pb.js";

// Google's client needs a browser's XMLHttpRequest.
const { window } = new JSDOM("", { url: "http://page.test" });
vi.stubGlobal("XMLHttpRequest", window.XMLHttpRequest);
afterAll(() => window.close());

const bytesOf = (note) => toBinary(NoteSchema, create(NoteSchema, note));
const methodOf = (name, type) =>
  new grpcWeb.MethodDescriptor(
    `/kit.v1.EchoService/${name}`,
    type,
    Object,
    Object,
    bytesOf,
    (bytes) => fromBinary(NoteSchema, bytes),
  );

function callsTo({ url }) {
  const client = new grpcWeb.GrpcWebClientBase({ format: "text" });
  return {
    say: (note) =>
      client.unaryCall(`${url}/kit.v1.EchoService/Say`, note, {}, methodOf("Say", "unary")),
    count(note) {
      const seen = { ids: [] as number[], code: undefined };
      const stream = client.serverStreaming(
        `${url}/kit.v1.EchoService/Count`,
        note,
        {},
        methodOf("Count", "server_streaming"),
      );
      stream.on("data", ({ id }: any) => seen.ids.push(id));
      stream.on("status", ({ code }: any) => (seen.code = code)).on("error", () => {});
      return { seen, stream };
    },
  };
}

test("Google's client calls routes", async ({ rpc }) => {
  const server = await rpc.serve(echoRoutes, { cors: true });
  const { say } = callsTo(server);
  for (const text of ["a", "ab", "abc", "☃".repeat(50_000)])
    expect(await say({ text })).toMatchProto({ text });
  await expect(say({ text: "missing" })).rejects.toMatchObject({
    code: 5,
    message: "nothing here ☃",
  });
  expect(server.calls.map(({ code }) => code)).toEqual([0, 0, 0, 0, 5]);
  expect(server.calls[1]).toMatchObject({
    requests: [{ text: "ab" }],
    responses: [{ text: "ab" }],
  });
});

test("a stream ends with its status", async ({ rpc }) => {
  const server = await rpc.serve(echoRoutes, { cors: true });
  const { seen } = callsTo(server).count({ id: 3, text: "abort" });
  await eventually(() => expect(seen).toEqual({ ids: [1, 2, 3], code: 10 }));
  expect(server.calls[0]).toMatchObject({ code: 10, responseCount: 3 });
});

test("a mock's message arrives while its stream is open, and cancelling reaches it", async ({
  rpc,
}) => {
  const mock = await rpc.mock(EchoService, { cors: true });
  mock.on("count", { id: 1 }).stream([{ id: 7 }], { open: true });
  const { seen, stream } = callsTo(mock).count({ id: 1 });
  await eventually(() => expect(seen).toEqual({ ids: [7], code: undefined }));
  stream.cancel();
  await expect(mock.calls[0]).toHaveGrpcCode("CANCELLED");
});

const envelope = (flags, bytes) => Buffer.from([flags, 0, 0, 0, bytes.length, ...bytes]);
const post = ({ url }, body, headers = {}) =>
  fetch(`${url}/kit.v1.EchoService/Say`, {
    method: "POST",
    body,
    headers: { "content-type": "application/grpc-web-text", ...headers },
  });

test("padding may stand in the middle, and what is not base64 is refused", async ({ rpc }) => {
  const server = await rpc.serve(echoRoutes);
  const request = envelope(0, bytesOf({ text: "hello" }));
  const padded = [request.subarray(0, 1), request.subarray(1, 3), request.subarray(3)].map((part) =>
    part.toString("base64"),
  );
  for (const body of [padded.join(""), "!!!!", "AAAAAAA"]) await (await post(server, body)).text();
  expect(server.calls.map(({ code }) => code)).toEqual([0, 3, 3]);
  expect(server.calls[0].responses[0]).toMatchProto({ text: "hello" });

  const asked = await post(server, request, {
    "content-type": "application/grpc-web+proto",
    accept: "application/grpc-web-text",
  });
  expect(asked.headers.get("content-type")).toBe("application/grpc-web-text+proto");
  expect(await asked.text()).toContain(request.toString("base64"));
});

test("a launched application's call in text is logged rightly", async ({ rpc }) => {
  const body = Buffer.concat([
    envelope(0, bytesOf({ id: 2 })),
    envelope(128, Buffer.from("grpc-status: 0\r\n")),
  ]);
  const app = createServer((request, response) =>
    request
      .resume()
      .on("end", () =>
        response
          .writeHead(200, { "content-type": "application/grpc-web-text" })
          .end(body.toString("base64")),
      ),
  );
  const server = await rpc.launch(() => app.listen(0), { services: [EchoService] });
  await (await post(server, envelope(0, bytesOf({ id: 1 })).toString("base64"))).text();
  expect(server.calls).toMatchObject([{ code: 0, requests: [{ id: 1 }], responses: [{ id: 2 }] }]);

  await (
    await fetch(`${server.url}/kit.v1.EchoService/Say?encoding=json&message={"text":"why?"}`)
  ).text();
  expect(server.calls[1].requests).toMatchObject([{ text: "why?" }]);
});

test("cors keeps a handler's own Vary", async ({ http }) => {
  const server = await http.serve(
    ({ url }, response) =>
      (url === "/set"
        ? response.setHeader("vary", "accept")
        : response.writeHead(200, url === "/head" ? { Vary: "accept" } : {})
      ).end(),
    { cors: true },
  );
  const varyOf = async (path) =>
    (await fetch(server.url + path, { headers: { origin: "http://page.test" } })).headers.get(
      "vary",
    );
  expect([await varyOf("/set"), await varyOf("/head"), await varyOf("/")]).toEqual([
    "accept, origin",
    "accept, origin",
    "origin",
  ]);
});
