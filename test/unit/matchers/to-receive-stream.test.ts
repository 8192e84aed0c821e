import { expect, test } from "grpc-testkit/vitest";
import { EchoClient, echoServer } from "../../support/echo.js";
import { failure } from "../../support/failure.js";

async function* streamOf(messages: unknown[]) {
  yield* messages;
}

test("anyOrder names the messages that never came", async () => {
  const message = await failure(() =>
    expect(streamOf([{ id: 2 }])).toReceiveStream([{ id: 1 }, { id: 2 }], { anyOrder: true }),
  );
  expect(message).toContain("1 expected message never came:\n  0: { id: 1 }");
});

test("anyOrder looks at each of many distinct messages only a few times", async () => {
  let looks = 0;
  const count = 10_000;
  const expected = Array.from({ length: count }, (_, id) => ({ kind: "same", item: { id } }));
  const received = expected.map((_, index) => ({
    kind: "same",
    get item() {
      looks++;
      return { id: (index * 7919) % count };
    },
  }));
  await expect(streamOf(received)).toReceiveStream(expected, { anyOrder: true });
  expect(looks).toBeLessThan(count * 10);
});

test("anyOrder moves an earlier pair where a later message needs its partner", async () => {
  await expect(
    streamOf([
      { a: 1, b: 1 },
      { a: 1, b: 2 },
    ]),
  ).toReceiveStream([{ a: 1 }, { b: 1 }], { anyOrder: true });
});

test("a grpc-js call with a callback is no empty stream", async ({ rpc }) => {
  const call = (await rpc.serve(echoServer())).grpcClient(EchoClient).say({}, () => {});
  expect(() => expect(call).toReceiveStream([])).toThrow("passes its one response to its callback");
});
