import { eventually, type TransportName } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { describe } from "vitest";
import { EchoClient, echoServer, unary } from "./echo.js";
import { checksAfter } from "./failure.js";
import { EchoService } from "./gen/kit_pb.js";

const ignore = () => {};

/** What was sent arrives before the checks, and a call counts only once it is read. */
export function arrivalCases(transport: TransportName) {
  describe(`${transport}: what is on its way at the end`, () => {
    test.for([
      ["client()", (mock) => mock.client(EchoService).say({})],
      [
        "a compressed call",
        (mock) => mock.client(EchoService, { compression: "gzip" }).say({ text: "a" }),
      ],
      ["a large call", (mock) => mock.client(EchoService).say({ data: new Uint8Array(3e6) })],
      ["grpc-js", (mock) => unary(mock.grpcClient(EchoClient), "say", {})],
    ] as const)("is unmatched, from %s", async ([, send]) => {
      const message = await checksAfter(async ({ rpc }) => {
        send(await rpc.mock(EchoService, { transport })).catch(ignore);
      });
      expect(message).toContain("No stub matched kit.v1.EchoService/Say");
    });

    test("is unmatched, from fetch", async () => {
      const message = await checksAfter(async ({ http }) => {
        fetch((await http.mock({ transport })).url, { method: "POST", body: "a" }).catch(ignore);
      });
      expect(message).toContain("No stub matched POST /");
    });

    test.for([{}, { compression: "gzip" }] as const)(
      "reaches its stub, as the last of many messages with %j",
      async (options) => {
        const message = await checksAfter(async ({ rpc }) => {
          const mock = await rpc.mock(EchoService, { transport });
          mock.onMessage("chat").reply(({ id }) => void expect(id).toBeLessThan(20));
          const chat = rpc.open((requests) => mock.client(EchoService, options).chat(requests));
          for (let id = 1; id <= 20; id++) chat.send({ id });
        });
        expect(message).toContain("expected 20 to be less than 20");
      },
    );

    test("does not hold the test, if it hangs or never ends", async () => {
      const message = await checksAfter(async ({ rpc }) => {
        const mock = await rpc.mock(EchoService, { transport });
        mock.on("say").hang();
        mock.onMessage("chat").reply({});
        mock.client(EchoService).say({}).catch(ignore);
        const chat = rpc.open((requests) => mock.client(EchoService).chat(requests));
        chat.respond(() => (chat.received.length < 90_000 ? {} : undefined));
        chat.send({});
      });
      expect(message).toBe("passed");
    });

    test("a call with one request counts once that is read", async ({ rpc, http }) => {
      const mock = await rpc.mock(EchoService, { transport });
      mock.on("say").hang();
      const data = new Uint8Array(300_000);
      for (const server of [mock, await rpc.serve(echoServer(), { transport })]) {
        server.client(EchoService).say({ text: "hang", data }).catch(ignore);
        for (let isLogged = false; !isLogged; isLogged = server.calls.length > 0)
          await new Promise(setImmediate);
        expect(server.calls[0].requests[0]).toMatchProto({ text: "hang" });
      }
      const api = await http.mock({ transport });
      api.on("POST /").hang();
      fetch(api.url, { method: "POST", body: "a".repeat(300_000) }).catch(ignore);
      await eventually(() => expect(api).toHaveReceivedCall("POST /"));
      expect(api.calls[0].body).toHaveLength(300_000);
    });
  });
}
