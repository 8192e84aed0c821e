import { createRequire } from "node:module";
import { createRpc, type TransportName } from "grpc-testkit";
import { expect, test } from "grpc-testkit/vitest";
import { describe } from "vitest";
import { signal } from "./echo.js";
import { failure } from "./failure.js";
import { EchoService } from "./gen/kit_pb.js";

export const FRAMEWORKS: Record<string, (look: (note: any) => unknown, port: number) => unknown> =
  createRequire(import.meta.url)("./frameworks.cjs");

/** What must hold for every framework, on this transport. */
export function launchCases(transport: TransportName) {
  const port = transport === "tcp" ? 0 : 50051;

  describe.each(Object.entries(FRAMEWORKS))(`${transport}: a launched %s`, (name, start) => {
    const speaksHttp2 = !/Express|1\.1/.test(name);

    test("has each kind of call in its log", async ({ rpc }) => {
      const server = await rpc.launch(() => start(() => {}, port), { transport });
      const echo = server.client(EchoService, { headers: { tenant: "a" } });
      expect(await echo.say({ text: "a" })).toEqualProto({ text: "a" });
      await expect(echo.say({ text: "missing" })).toHaveGrpcCode("NOT_FOUND", "no such note");
      await expect(echo.count({ id: 2 })).toReceiveStream([{ id: 1 }, { id: 2 }]);
      expect(await echo.sum([{ id: 1 }, { id: 2 }])).toEqualProto({ id: 3 });
      if (speaksHttp2) await expect(echo.chat([{ text: "a" }])).toReceiveStream([{ text: "a" }]);

      expect(server.calls.slice(0, 4)).toMatchObject([
        {
          service: "kit.v1.EchoService",
          method: "Say",
          code: 0,
          requests: [{ text: "a" }],
          responses: [{ text: "a" }],
        },
        {
          method: "Say",
          code: 5,
          message: "no such note",
          metadata: { tenant: "a" },
          responses: [],
        },
        { method: "Count", code: 0, responses: [{ id: 1 }, { id: 2 }] },
        { method: "Sum", code: 0, requests: [{ id: 1 }, { id: 2 }] },
      ]);
      expect(server).toHaveReceivedCall("EchoService/Say", { text: "missing" }, { times: 1 });
      expect(() => expect(server).not.toHaveReceivedCall("sya")).toThrow("Did you mean");
    });

    test("closes, though a call hangs, and frees its port", async () => {
      const rpc = createRpc();
      const entered = signal();
      const hang = () => new Promise(() => entered.resolve());
      const server = await rpc.launch(() => start(hang, port), {
        transport,
        checks: { openCalls: true },
      });
      server
        .client(EchoService)
        .say({})
        .catch(() => {});
      await entered;
      expect(await failure(() => rpc.close())).toMatch(/^1 call still open[^]*await each one\.$/);
      await using again = createRpc();
      await again.launch(() => start(() => {}, Number(server.address.split(":").at(-1))), {
        transport,
      });
    });
  });
}
