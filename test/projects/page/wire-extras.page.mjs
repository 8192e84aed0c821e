// What a page sees of a server inside it must be what it sees of the same server on a real port.
import { ConnectError, createClient } from "@connectrpc/connect";
import { createConnectTransport, createGrpcWebTransport } from "@connectrpc/connect-web";
import { expect, test } from "grpc-testkit/vitest";
import { describe, inject } from "vitest";
import { EchoService, NoteSchema, ThingService } from "./gen/kit_pb.js";
import { OPTIONS, routes } from "./routes.mjs";

const own = (headers) => [...headers].filter(([name]) => name.includes("x-"));

/** All that a caller can see of one call. */
async function observe(call) {
  const seen = [];
  const controller = new AbortController();
  const options = {
    headers: { tenant: "a" },
    signal: controller.signal,
    onHeader: (header) => seen.push(["header", own(header)]),
    onTrailer: (trailer) => seen.push(["trailer", own(trailer)]),
  };
  try {
    const result = call(options, controller);
    for await (const message of Symbol.asyncIterator in result ? result : [result]) {
      seen.push(message);
      if (message.id === 1 && call.cancels) controller.abort();
    }
  } catch (thrown) {
    const error = ConnectError.from(thrown);
    seen.push([error.code, own(error.metadata), error.findDetails(NoteSchema)]);
    // A browser words an abort in several ways.
    if (!controller.signal.aborted) seen.push(error.rawMessage);
  }
  return seen;
}

function callsOver(transport) {
  const echo = createClient(EchoService, transport);
  return [
    ...["", "fail", "crash", "x".repeat(2000)].flatMap((text) => [
      (options) => echo.say({ text }, options),
      (options) => echo.count({ text }, options),
      (options) => echo.count({ text, id: 3 }, options),
    ]),
    (options) => createClient(ThingService, transport).keep({}, options),
    (options, controller) => (controller.abort(), echo.say({}, options)),
    Object.assign((options) => echo.count({ id: 1, text: "hang" }, options), { cancels: true }),
  ];
}

describe.for([true, false])("binary: %s", (useBinaryFormat) => {
  test.for([createConnectTransport, createGrpcWebTransport])(
    "calls end alike, by %o",
    async (create, { rpc }) => {
      const observeAll = (baseUrl) =>
        Promise.all(callsOver(create({ baseUrl, useBinaryFormat })).map(observe));
      const { url } = await rpc.serve(routes, OPTIONS);

      expect(await observeAll(url)).toEqual(await observeAll(inject("realUrl")));
    },
  );
});

test.for([
  ["GET", "/kit.v1.EchoService/Say"],
  ["GET", "/"],
  ["POST", "/kit.v1.EchoService/Say", "text/plain", "{}"],
  ["POST", "/kit.v1.EchoService/Say", "application/json", "{"],
  ["POST", "/kit.v1.EchoService/Say", "application/json", '{"id":1}'],
  ["POST", "/kit.v1.EchoService/Count", "application/connect+json", "\0\0\0"],
  ["POST", "/kit.v1.EchoService/Chat", "application/connect+json", ""],
])(
  "a plain fetch ends alike: %s %s %s %s",
  async ([method, path, type = "text/plain", body], { rpc }) => {
    const answerOf = async (baseUrl) => {
      const response = await fetch(baseUrl + path, {
        method,
        body,
        headers: { "content-type": type },
      });
      // Node and Chromium word a JSON syntax error differently.
      const text = (await response.text()).replace(/from JSON: .*/, "");
      return [
        response.status,
        response.headers.get("content-type"),
        response.url.slice(baseUrl.length),
        text,
      ];
    };
    expect(await answerOf((await rpc.serve(routes, OPTIONS)).url)).toEqual(
      await answerOf(inject("realUrl")),
    );
  },
);
