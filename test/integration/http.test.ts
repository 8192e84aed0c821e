import { once } from "node:events";
import { request } from "node:http";
import { json } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { context, propagation, trace } from "@opentelemetry/api";
import { NodeTracerProvider } from "@opentelemetry/sdk-trace-node";
import { eventually } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { checksAfter } from "../support/failure.js";
import { EchoService } from "../support/gen/kit_pb.js";

const post = (url: string, body: unknown, headers = {}) =>
  fetch(url, {
    method: "POST",
    body: typeof body === "string" ? body : JSON.stringify(body),
    headers: { "content-type": "application/json", ...headers },
  });
const lenient = { checks: { unmatched: false } };

test("stubs match path parameters, query and headers", async ({ http }) => {
  const api = await http.mock();
  api.on("GET /users/:id").reply(200, ({ params, query }) => ({ ...params, ...query }));
  api
    .on("GET /users/me?full=1", undefined, { headers: { tenant: "a" } })
    .reply(200, "me", { headers: { "set-cookie": ["a=1", "b=2"] } });
  api.on("GET /files/*").reply(200, ({ params }) => params["*"]);
  expect(await (await fetch(`${api.url}/users/a%2Fb?x=1&x=2`)).json()).toEqual({
    id: "a/b",
    x: ["1", "2"],
  });
  const me = await fetch(`${api.url}/users/me?full=1`, { headers: { tenant: "a" } });
  expect([await me.text(), me.headers.getSetCookie()]).toEqual(["me", ["a=1", "b=2"]]);
  expect(await (await fetch(`${api.url}/files/a/b`)).text()).toBe("a/b");
  expect(api).toHaveReceivedCall("GET /users/:id", undefined, { times: 2 });
  expect(api).toHaveReceivedCall("GET /users/me", undefined, { metadata: { tenant: "a" } });
  expect(api).not.toHaveReceivedCall("POST /users/:id");
});

test("bodies are JSON, forms, text or bytes", async ({ http }) => {
  const api = await http.mock();
  api.on("POST /").reply(200, ({ body }) => body);
  const send = (body: any, headers = {}) => fetch(api.url, { method: "POST", body, headers });
  expect(await (await post(api.url, { a: [1] })).json()).toEqual({ a: [1] });
  expect(await (await send(new URLSearchParams({ a: "b c" }))).json()).toEqual({ a: "b c" });
  expect(await (await send("plain")).text()).toBe("plain");
  expect(Buffer.from(await (await send(new Uint8Array([0, 255]))).arrayBuffer())).toEqual(
    Buffer.from([0, 255]),
  );
  expect(
    await (
      await send(gzipSync("\uFEFF[1]"), {
        "content-type": "application/json",
        "content-encoding": "gzip",
      })
    ).json(),
  ).toEqual([1]);
  expect(api).toHaveReceivedCall("POST /", "plain");
  expect(api).not.toHaveReceivedCall("POST /", { a: ["1"] });
});

test("what no stub matches gets 404, 405 or 400, and fails the test", async () => {
  const message = await checksAfter(async ({ http }) => {
    const api = await http.mock();
    api.on("POST /users", { name: "Bob" }).reply(201);
    const responses = [
      await fetch(`${api.url}/user`),
      await fetch(`${api.url}/users`),
      await post(`${api.url}/users`, { name: "Al" }),
      await post(`${api.url}/users`, "{"),
    ];
    expect(responses.map(({ status }) => status)).toEqual([404, 405, 400, 400]);
    expect(responses[1].headers.get("allow")).toBe("POST");
  });
  expect(message).toContain(
    'No stub matched GET /user\nThere is no stub for this route. Did you mean "POST /users"?',
  );
  expect(message).toContain('- body.name: "Bob"\n  + body.name: "Al"');
  expect(message).toContain("its body is not valid JSON");
});

test.for(["mock", "jsonRpc"] as const)(
  "%s refuses a body past the limit before it has come",
  async (kind, { http }) => {
    const { url } = await http[kind]({ ...lenient, maxBodyBytes: 100 });
    const declared = request(url, { method: "POST", headers: { "content-length": 1e9 } });
    declared.flushHeaders();
    const endless = request(url, { method: "POST" });
    endless.write("x".repeat(101));
    const statuses = await Promise.all(
      [declared, endless].map(async (each) => (await once(each, "response"))[0].statusCode),
    );
    for (const each of [declared, endless]) each.destroy();
    const bomb = await fetch(url, {
      method: "POST",
      body: gzipSync(Buffer.alloc(10_000)),
      headers: { "content-encoding": "gzip" },
    });
    expect([...statuses, bomb.status]).toEqual([413, 413, 413]);
  },
);

test("serve logs a listener's calls without taking its body", async ({ http }) => {
  const server = await http.serve(async (incoming, response) =>
    response.writeHead(202).end(JSON.stringify(await json(incoming))),
  );
  expect(await (await post(`${server.url}/a?b=c`, { n: 1 })).json()).toEqual({ n: 1 });
  expect(server.calls).toMatchObject([
    { method: "POST", path: "/a", query: { b: "c" }, body: { n: 1 }, status: 202 },
  ]);
});

test("a listener or stub that throws, and a request left open, fail the test", async () => {
  const message = await checksAfter(async ({ http }) => {
    expect(
      (await fetch((await http.serve(() => Promise.reject(new Error("boom")))).url)).status,
    ).toBe(500);
    const api = await http.mock({ checks: { openCalls: true } });
    api.on("GET /bad").reply(200, () => expect(1).toBe(2));
    api.on("GET /slow").hang();
    expect((await fetch(`${api.url}/bad`)).status).toBe(500);
    fetch(`${api.url}/slow`).catch(() => {});
    await eventually(() => api.calls.length === 2);
  });
  expect(message).toMatch(/The listener for GET \/ threw[^]*boom/);
  expect(message).toContain("An expect failed inside the stub for GET /bad");
  expect(message).toContain("1 call still open when the test ended:\n  GET /slow");
});

const error = (code: number, id: unknown = null) => ({
  jsonrpc: "2.0",
  error: { code, message: expect.any(String) },
  id,
});

test.for([
  [
    '{"jsonrpc":"2.0","method":"minus","params":[5,2],"id":1}',
    { jsonrpc: "2.0", result: 3, id: 1 },
  ],
  [
    '{"jsonrpc":"2.0","method":"minus","params":{"from":9},"id":"a"}',
    { jsonrpc: "2.0", result: null, id: "a" },
  ],
  [
    '{"jsonrpc":"2.0","method":"minus","params":[1,1],"id":null}',
    { jsonrpc: "2.0", result: 0, id: null },
  ],
  [
    '{"jsonrpc":"2.0","method":"bad","id":0}',
    { jsonrpc: "2.0", error: { code: -32602, message: "no", data: [1] }, id: 0 },
  ],
  ['{"jsonrpc":"2.0","method":"other","id":2}', error(-32601, 2)],
  ['{"jsonrpc":"2.0","method":"other"}', undefined],
  ['{"jsonrpc":"2.0","method"', error(-32700)],
  ['{"jsonrpc":"2.0","method":1}', error(-32600)],
  ['{"method":"bad","id":3}', error(-32600, 3)],
  ['{"jsonrpc":"2.0","method":"bad","params":1,"id":4}', error(-32600, 4)],
  ["[]", error(-32600)],
  [
    '[1,{"jsonrpc":"2.0","method":"bad"},{"jsonrpc":"2.0","method":"other","id":5}]',
    [error(-32600), error(-32601, 5)],
  ],
  ['[{"jsonrpc":"2.0","method":"bad"}]', undefined],
] as const)("JSON-RPC answers %s", async ([body, expected], { http }) => {
  const node = await http.jsonRpc(lenient);
  node.on("minus", Array.isArray).reply(([a, b]) => a - b);
  node.on("minus", { from: 9 }).reply();
  node.on("bad").fail(-32602, "no", { data: [1] });
  const response = await post(node.url, body);
  expect(response.status === 204 ? undefined : await response.json()).toEqual(expected);
});

test("JSON-RPC gives a large id back digit for digit", async ({ http }) => {
  const node = await http.jsonRpc();
  node.on("a").reply(1);
  const body =
    '[{"params":{"id":1,"s":"\\",}"},"id":12345678901234567890123,"jsonrpc":"2.0","method":"a"},{"jsonrpc":"2.0","method":"a","id":1.50}]';
  expect(await (await post(node.url, body)).text()).toMatch(
    /"id":12345678901234567890123}.*"id":1.50}/,
  );
  expect(node).toHaveReceivedCall("a", { id: 1 }, { times: 1 });
});

test("an OpenTelemetry trace shows in every log", async ({ rpc, http, onTestFinished }) => {
  const provider = new NodeTracerProvider();
  provider.register();
  onTestFinished(() => void [context, propagation, trace].map((api) => api.disable()));
  const [mock, node, api] = [await rpc.mock(EchoService), await http.jsonRpc(), await http.mock()];
  mock.on("say").reply({});
  node.on("a").reply();
  api.on("POST /").reply(204);

  await provider.getTracer("test").startActiveSpan("work", async (span) => {
    const headers = {};
    propagation.inject(context.active(), headers);
    await mock.client(EchoService).say({}, { headers });
    for (const { url } of [node, api]) await post(url, { jsonrpc: "2.0", method: "a" }, headers);
    const { traceId, spanId } = span.spanContext();
    for (const { calls } of [mock, node, api]) expect(calls[0].trace).toEqual({ traceId, spanId });
  });
  await post(api.url, {}, { traceparent: `00-${"0".repeat(32)}-${"1".repeat(16)}-01` });
  expect(api.calls[1].trace).toBeUndefined();
});
