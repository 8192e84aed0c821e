import { Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import { expect, test } from "grpc-testkit/vitest";
import { signal } from "../support/echo.js";
import { checksAfter } from "../support/failure.js";

const post = (url: string, body, headers = {}) => fetch(url, { method: "POST", body, headers });

function formOf(entries: Record<string, string | File>) {
  const form = new FormData();
  for (const [key, value] of Object.entries(entries)) form.append(key, value);
  return form;
}

async function* pieces() {
  yield "a";
  yield Buffer.from("b");
}

test.for([
  ["a Response", () => new Response("ab", { headers: { "content-type": "text/x" } }), "text/x"],
  ["a Blob", () => new Blob(["ab"], { type: "text/x" }), "text/x"],
  ["an ArrayBuffer", () => Uint8Array.of(97, 98).buffer, "application/octet-stream"],
  ["a web stream", () => new Blob(["ab"]).stream(), "application/octet-stream"],
  ["a Node stream", () => Readable.from(["a", "b"]), "application/octet-stream"],
  ["an async generator", pieces, "application/octet-stream"],
] as const)(
  "a stub answers with %s, fixed or from a function",
  async ([, make, type], { http }) => {
    const api = await http.mock();
    api.on("GET /fixed").reply(202, make());
    api.on("GET /made").reply(202, make);
    for (const path of ["/fixed", "/made", "/made"]) {
      const response = await fetch(api.url + path);
      expect([
        response.status,
        response.headers.get("content-type"),
        await response.text(),
      ]).toEqual([202, type, "ab"]);
    }
  },
);

test("a Response brings its status, and FormData its boundary, each time", async ({ http }) => {
  const api = await http.mock();
  api.on("GET /a").reply(Response.json({ a: 1 }, { status: 404 }), { headers: { more: "1" } });
  api.on("GET /b").reply(200, formOf({ title: "t" }));
  for (const _ of [1, 2]) {
    const response = await fetch(`${api.url}/a`);
    expect([response.status, response.headers.get("more"), await response.json()]).toEqual([
      404,
      "1",
      { a: 1 },
    ]);
    expect((await (await fetch(`${api.url}/b`)).formData()).get("title")).toBe("t");
  }
  expect(() => api.on("GET /").reply(200, new Response("", { status: 404 }))).toThrow(
    "a Response with the status 404",
  );
  expect(() => api.on("GET /").reply(200, { all: new Set([1]) })).toThrow(
    'A Set, at "all", cannot be sent as JSON',
  );
});

test("events go out one by one, and their source ends when the caller leaves", async ({ http }) => {
  const api = await http.mock();
  const [next, cancelled] = [signal(), signal()];
  const events = new ReadableStream({
    start: (controller) => void next.then(() => controller.enqueue("data: 1\n\n")),
    cancel: () => cancelled.resolve(),
  });
  api.on("GET /").reply(200, events, { headers: { "content-type": "text/event-stream" } });
  const reader = (await fetch(api.url)).body!.getReader();
  next.resolve();
  expect(Buffer.from((await reader.read()).value).toString()).toBe("data: 1\n\n");
  await reader.cancel();
  await cancelled;
});

test.for([
  ["a stream that is used up", () => pieces(), "used up by an earlier call"],
  ["a piece that is an object", () => () => Readable.from([{}]), "must be a string or bytes"],
] as const)("%s fails the test", async ([, body, wording]) => {
  const message = await checksAfter(async ({ http }) => {
    const api = await http.mock();
    api.on("GET /").reply(200, body());
    for (const _ of [1, 2])
      await fetch(api.url)
        .then((response) => response.text())
        .catch(() => {});
  });
  expect(message).toContain(wording);
});

test("bodies are read by their type, by a mock and by a served listener", async ({ http }) => {
  const mock = await http.mock();
  mock.on("POST /").reply(204);
  const served = await http.serve((request, response) =>
    request.resume().on("end", () => response.end()),
  );
  const FORM = "application/x-www-form-urlencoded";
  for (const api of [mock, served]) {
    await post(
      api.url,
      formOf({ title: "t", file: new File(["a"], "a.txt", { type: "text/plain" }) }),
    );
    await expect
      .poll(() => api.calls[0]?.body)
      .toEqual({
        title: "t",
        file: { name: "a.txt", type: "text/plain", bytes: Buffer.from("a") },
      });
    await post(api.url, '{"a":1}', { "content-type": "application/x-amz-json-1.1" });
    await post(api.url, "name=Jos%E9+M", { "content-type": `${FORM}; charset=ISO-8859-1` });
    await post(api.url, gzipSync("name=Bob"), {
      "content-type": FORM,
      "content-encoding": "x-gzip",
    });
    expect(api.calls.slice(1).map(({ body }) => body)).toEqual([
      { a: 1 },
      { name: "José M" },
      { name: "Bob" },
    ]);
    expect(api).toHaveReceivedCall("POST /", new URLSearchParams({ name: "Bob" }));
    expect(api).not.toHaveReceivedCall("POST /", new URLSearchParams({ name: "Alice" }));
    expect(api).not.toHaveReceivedCall("POST /", formOf({ title: "other" }));
    expect(() => expect(api).toHaveReceivedCall("POST /", new Blob(["a"]))).toThrow("takes JSON");
  }
});

test.for([
  ["mock", "a", { "content-encoding": "lzw" }, 'content-encoding "lzw" is unknown'],
  [
    "mock",
    "[".repeat(5000) + "]".repeat(5000),
    { "content-type": "application/json" },
    "more than 500 levels deep",
  ],
  ["mock", "a", { "content-type": "multipart/form-data; boundary=x" }, "not valid multipart"],
  [
    "jsonRpc",
    `{"jsonrpc":"2.0","id":1,"method":"a","params":${"[".repeat(5000)}${"]".repeat(5000)}}`,
    {},
    "more than 500 levels deep",
  ],
] as const)("a body that %s cannot read is named (%#)", async ([kind, body, headers, wording]) => {
  const message = await checksAfter(async ({ http }) => {
    expect((await post((await http[kind]()).url, body, headers)).status).toBeGreaterThan(399);
  });
  expect(message).toContain(wording);
});

test("a query of one value is a list of one, and a custom method is part of its route", async ({
  http,
}) => {
  const api = await http.mock({ checks: { unmatched: false } });
  api.on("GET /", undefined, { query: { id: ["1"] } }).reply(204);
  api.on("POST /v1/:name:cancel").reply(200, ({ params }) => params);
  expect((await fetch(`${api.url}?id=1`)).status).toBe(204);
  expect((await fetch(`${api.url}?id=1&id=2`)).status).toBe(400);
  expect(await (await post(`${api.url}/v1/op1:cancel`, "")).json()).toEqual({ name: "op1" });
  expect((await post(`${api.url}/v1/op1:delete`, "")).status).toBe(404);
});

test("HEAD gets the headers of GET's stub", async ({ http }) => {
  const api = await http.mock();
  api.on("GET /").reply(200, "abc", { headers: { etag: "1" } });
  const { status, headers } = await fetch(api.url, { method: "HEAD" });
  expect([status, headers.get("etag"), headers.get("content-length")]).toEqual([200, "1", "3"]);
  expect(api).not.toHaveReceivedCall("GET /");
});
