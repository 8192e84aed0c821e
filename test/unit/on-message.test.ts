import { expect, test } from "grpc-testkit/vitest";
import { describe } from "vitest";
import { collect, EchoClient } from "../support/echo.js";
import { checksAfter, failure } from "../support/failure.js";
import { EchoService } from "../support/gen/kit_pb.js";

const notes = (...texts: string[]) => texts.map((text) => ({ text }));

describe.each([
  ["memory", EchoService],
  ["direct", EchoService],
  ["memory", EchoClient],
] as const)("onMessage on %s (%#)", (transport, service: any) => {
  test("chooses a stub anew for each message", async ({ rpc }) => {
    const mock = await rpc.mock(service, { transport });
    mock.onMessage("chat").reply(({ text }) => (text === "quiet" ? undefined : { text }));
    mock
      .onMessage("chat", { text: "a" })
      .once()
      .delay(1)
      .reply({ text: "first" }, { trailers: { by: "once" } });
    mock.onMessage("chat", { text: "two" }).stream(notes("1", "2"), { trailers: { by: "two" } });
    mock.onMessage("chat", { text: "bye" }).fail("ABORTED", "bye");
    await expect(
      mock.client(service).chat(notes("a", "quiet", "two", "a", "two", "bye", "a")),
    ).toReceiveStream(notes("first", "1", "2", "a", "1", "2"), { code: "ABORTED" });
    expect(mock.calls[0].trailers.by).toBe("once, two");
  });

  test("gives way to on() only at the first message, by the usual order", async ({ rpc }) => {
    const mock = await rpc.mock(service, { transport });
    mock.onMessage("chat").reply({ text: "message" });
    mock.on("chat", { text: "whole" }).reply({ text: "call" });
    const client = mock.client(service);
    await expect(client.chat(notes("whole", "a"))).toReceiveStream(notes("call", "call"));
    await expect(client.chat(notes("a", "whole"))).toReceiveStream(notes("message", "message"));
    await expect(client.chat([])).toReceiveStream([]);
  });

  test("counts a message that no stub fits as unmatched", async () => {
    const message = await checksAfter(async ({ rpc }) => {
      const mock = await rpc.mock(service, { transport });
      mock.onMessage("chat", { text: "a" }).reply({});
      await expect(mock.client(service).chat(notes("a", "b"))).toReceiveStream([{}], {
        code: "UNIMPLEMENTED",
      });
    });
    expect(message).toMatch(
      /No stub matched a message of kit.v1.EchoService\/Chat \{ text: "b" \}[^]*- text: "a"/,
    );
  });
});

test("onMessage refuses what cannot work", async () => {
  const message = await checksAfter(async ({ rpc }) => {
    const mock: any = await rpc.mock(EchoService);
    expect(() => mock.onMessage("sum")).toThrow("is for bidirectional streams");
    mock.onMessage("chat").reply({});
    mock.onMessage("chat", { id: 2 }).reply({}, { headers: { late: "1" } });
    await failure(() => collect(mock.client(EchoService).chat([{ id: 1 }, { id: 2 }])));
  });
  expect(message).toContain("Its headers cannot be sent");
});
