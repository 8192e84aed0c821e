import { expect, test } from "vitest";
import { Exchange } from "../../src/rpc/browser/exchange.js";

function runWith(body: AsyncIterable<Uint8Array>) {
  const request = {
    httpVersion: "1.1",
    method: "POST",
    url: "http://echo.test/",
    header: new Headers(),
    connectionError: () => new TypeError("Failed to fetch"),
  };
  const exchange = new Exchange(request as never, 4, () => {});
  const running = exchange.run(async () => ({ status: 200, body }));
  return { running, reader: exchange.response.then((response) => response.body.getReader()) };
}

test("an error of the response's body cuts the caller off, and is not lost", async () => {
  const { running, reader } = runWith(
    (async function* () {
      yield new Uint8Array(1);
      throw new Error("cannot serialize");
    })(),
  );

  await expect(running).rejects.toThrow("cannot serialize");
  await expect((await reader).closed).rejects.toThrow("Failed to fetch");
});

test.for([0, 1, 5])("a caller that leaves after %i reads is no error", async (reads) => {
  const { running, reader } = runWith(
    (async function* () {
      for (;;) yield new Uint8Array(4);
    })(),
  );
  for (let read = 0; read < reads; read++) await (await reader).read();
  await (await reader).cancel();

  await expect(running).resolves.toBeUndefined();
});
